// Each chart, as a function from the selection to its traces and layout.
const BLUE = "#1f62a5", ORANGE = "#c8590f", GREY = "#aab4be", PALE = "rgba(31, 98, 165, 0.18)";
const LONGEST_LABEL = 24, MOST_CORRELATIONS = 10, MOST_ROWS = 13;

// Plotly reads tags in its labels, and names from the data must stay text.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const termName = (term) =>
  new Map(Object.entries({ price: "Price", promo: "Promotion", display: "Display", mailer: "Mailer", habit: "Habit", loyalty: "Loyalty" })).get(term) ??
  term.replace(/^brand:/, "");

// Names go on numbered ticks, as two of them may look alike once shortened.
function namedAxis(names, more = {}) {
  const short = (name) => (name.length > LONGEST_LABEL ? `${name.slice(0, LONGEST_LABEL - 1)}…` : name);
  const ticktext = names.map((name) => plain(short(name)));
  return { tickvals: [...names.keys()], ticktext, showgrid: false, zeroline: false, ...more };
}
const downwards = (names) => namedAxis(names, { range: [names.length - 0.5, -0.5] });
const isClear = (row) => row.lower > 0 || row.upper < 0;
const titled = (text, more = {}) => ({ title: { text }, ...more });

function errorBars(rows, centre, lower = "lower", upper = "upper") {
  return {
    array: rows.map((row) => row[upper] - row[centre]),
    arrayminus: rows.map((row) => row[centre] - row[lower]),
    color: "#55626f", thickness: 1.2, width: 0,
  };
}

function dots(rows, centre, names, color = BLUE) {
  return {
    x: column(rows, centre), y: [...rows.keys()], error_x: errorBars(rows, centre), mode: "markers",
    marker: { color, size: 9 }, text: names.map(plain), hovertemplate: "%{text}: %{x:.3~f}<extra></extra>",
  };
}

function band(rows, key) {
  const x = column(rows, key), edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
  const mean = { x, y: column(rows, "mean"), hovertemplate: "%{x}: %{y:.3~f}<extra></extra>" };
  if (rows.length === 1) {
    return [{ ...mean, mode: "markers", marker: { color: BLUE, size: 9 }, error_y: errorBars(rows, "mean") }];
  }
  return [
    { ...edge, y: column(rows, "lower") },
    { ...edge, y: column(rows, "upper"), fill: "tonexty", fillcolor: PALE },
    { ...mean, mode: "lines", line: { color: BLUE } },
  ];
}

function observed(rows, key) {
  return {
    x: column(rows, key), y: column(rows, "observed"), mode: "markers", marker: { color: ORANGE, size: 7 },
    hovertemplate: "Observed: %{y:.1%}<extra></extra>",
  };
}

function unitsBeside(rows, key, dotted) {
  const line = { x: column(rows, key), y: column(rows, dotted), mode: "lines", line: { color: "#55626f", dash: "dot" }, hoverinfo: "skip" };
  return [...band(rows, key), line, { ...observed(rows, key), hovertemplate: "Sold: %{y:,.0f}<extra></extra>" }];
}

function overTime(yaxis) {
  const periods = [...facts.train_periods, ...facts.holdout_periods], held = facts.holdout_periods;
  const layout = { xaxis: titled("Period", { zeroline: false, tickvals: periods.length < 8 ? periods : undefined }), yaxis };
  if (!held.length) return layout;
  const shade = { type: "rect", yref: "paper", y0: 0, y1: 1, x0: held[0] - 0.5, x1: held.at(-1) + 0.5 };
  const label = { text: "Holdout", x: shade.x1, xanchor: "right", yref: "paper", y: 1, yanchor: "bottom" };
  return {
    ...layout,
    shapes: [{ ...shade, fillcolor: "#eef1f4", line: { width: 0 }, layer: "below" }],
    annotations: [{ ...label, showarrow: false }],
  };
}

const lastPeriod = (category) => Math.max(...distinct(rowsOf("elasticities", { category }), "period"));

const charts = {
  scenario({ category, brand, percent }) {
    const every = rowsOf("scenarios", { category, price_of: brand });
    const inUnits = "units" in every[0], change = inUnits ? "units_change" : "change";
    const [lower, upper] = [`${change}_lower`, `${change}_upper`];
    // A change in share is shown in percentage points.
    if (!inUnits) for (const row of every) for (const key of [change, lower, upper]) row[key] *= 100;
    const rows = every.filter((row) => row.percent === percent).slice(0, MOST_ROWS);
    const ends = every.flatMap((row) => [row[lower], row[upper]]);
    const reach = 1.05 * Math.max(...ends.map(Math.abs), 1e-4), names = column(rows, "brand");
    const bars = {
      type: "bar", orientation: "h", x: column(rows, change), y: [...rows.keys()], width: 0.6,
      marker: { color: names.map((name) => (name === brand ? ORANGE : BLUE)) },
      error_x: errorBars(rows, change, lower, upper), customdata: column(rows, inUnits ? "units" : "share"),
      hovertemplate: `${inUnits ? "%{x:+,.1f}, to %{customdata:,.1f}" : "%{x:+.2f} points, to %{customdata:.1%}"}<extra></extra>`,
    };
    const xaxis = titled(`Change in ${inUnits ? "units" : "share, in percentage points"}`, { tickformat: "+,~f", range: [-reach, reach] });
    return [[bars], { xaxis, yaxis: downwards(names) }];
  },

  matrix({ category }) {
    const rows = rowsOf("elasticities", { category, period: lastPeriod(category) }), priced = distinct(rows, "price_of");
    const names = [...new Set([...priced, ...column(rows, "brand")])].slice(0, MOST_ROWS);
    const cells = names.map((name) => priced.map((of) => rows.find((r) => r.brand === name && r.price_of === of)));
    const each = (value) => cells.map((row) => row.map((cell) => (cell ? value(cell) : null)));
    const heat = {
      type: "heatmap", z: each((cell) => cell.mean), customdata: each((cell) => [cell.lower, cell.upper]),
      zmid: 0, colorscale: [[0, "#e9955a"], [0.5, "#ffffff"], [1, "#6fa3d4"]], showscale: false,
      xgap: 2, ygap: 2, texttemplate: "%{z:.2f}", hoverongaps: false,
      hovertemplate: "%{z:.2f} (%{customdata[0]:.2f} to %{customdata[1]:.2f})<extra></extra>",
    };
    return [[heat], { xaxis: namedAxis(priced, titled("Price of")), yaxis: downwards(names) }];
  },

  elasticity({ category, brand }) {
    const own = (name) => rowsOf("elasticities", { category, brand: name, price_of: name });
    const others = new Map(brands).get(category).filter((name) => name !== brand).map((name) => ({
      x: column(own(name), "period"), y: column(own(name), "mean"), text: own(name).map(() => plain(name)),
      mode: own(name).length > 1 ? "lines" : "markers", line: { color: GREY, width: 1 },
      hovertemplate: "%{text}: %{y:.2f}<extra></extra>",
    }));
    return [[...others, ...band(own(brand), "period")], overTime(titled("Elasticity"))];
  },

  willingness({ category, brand }) {
    const rows = rowsOf("willingness", { category }).filter((row) => row.median !== null).slice(0, MOST_ROWS);
    const names = column(rows, "term").map(termName), versus = rows.find((row) => row.versus)?.versus;
    const middle = {
      type: "bar", orientation: "h", y: [...rows.keys()], base: column(rows, "q25"), width: 0.5,
      x: rows.map((row) => row.q75 - row.q25), marker: { color: PALE }, hoverinfo: "skip",
    };
    const colors = rows.map((row) => (row.term === `brand:${brand}` ? ORANGE : BLUE));
    const xaxis = titled(versus ? `Brands against ${plain(versus)}` : "");
    return [[middle, dots(rows, "median", names, colors)], { xaxis, yaxis: downwards(names) }];
  },

  sensitivity({ category, term }) {
    return [band(rowsOf("coefficients", { category, term }), "period"), overTime(titled("Coefficient"))];
  },

  traits({ category, term }) {
    const clarity = (row) => Math.abs(row.mean / row.sd);
    const rows = rowsOf("traits", { category, term })
      .sort((a, b) => clarity(b) - clarity(a))
      .slice(0, MOST_ROWS)
      .sort((a, b) => a.mean - b.mean);
    const names = column(rows, "trait"), colors = rows.map((row) => (isClear(row) ? BLUE : GREY));
    const xaxis = titled(rows.length ? `Change in ${plain(termName(term))}` : "This coefficient is fixed");
    return [[dots(rows, "mean", names, colors)], { xaxis, yaxis: downwards(names) }];
  },

  correlation({ category, term }) {
    const rows = rowsOf("correlations", { category, term })
      .filter((row) => row.other_category !== category || row.other_term !== term)
      .filter((row) => isClear(row) || (row.other_term === term && row.upper > row.lower))
      .sort((a, b) => Math.abs(b.mean) - Math.abs(a.mean))
      .slice(0, MOST_CORRELATIONS)
      .sort((a, b) => b.mean - a.mean);
    const names = rows.map((row) => `${row.other_category}: ${termName(row.other_term)}`);
    const xaxis = titled(`${rows.length ? "With" : "None is clear for"} ${plain(termName(term))}`, { range: [-1, 1] });
    const colors = rows.map((row) => (isClear(row) ? BLUE : GREY));
    return [[dots(rows, "mean", names, colors)], { xaxis, yaxis: downwards(names) }];
  },

  comparison({ category, metric }) {
    const split = facts.holdout_periods.length ? "holdout" : "train";
    const rows = rowsOf("metrics", { category, metric, split }), names = column(rows, "name");
    const labels = rows.map((row) => row.name + (row.grade === "rough" ? ", rough" : ""));
    const colors = rows.map((row) => (row.model === facts.model ? ORANGE : BLUE));
    return [[dots(rows, "value", names, colors)], { yaxis: downwards(labels) }];
  },

  shares({ category, brand }) {
    const rows = rowsOf("shares", { category, brand });
    return [[...band(rows, "period"), observed(rows, "period")], overTime(titled("Share", { tickformat: ".0%" }))];
  },

  backtest({ category, brand }) {
    const rows = rowsOf("backtest", { category, brand }).map((row) => (
      { period: row.period, mean: row.units, lower: row.units_lower, upper: row.units_upper, observed: row.observed_units, naive: row.naive_units }
    ));
    const xaxis = titled("Period", { tickvals: rows.length < 14 ? column(rows, "period") : undefined });
    return [unitsBeside(rows, "period", "naive"), { xaxis, yaxis: titled("Units", { rangemode: "tozero" }) }];
  },

  units({ category }) {
    const traces = unitsBeside(rowsOf("units", { category }), "week", "free");
    return [traces, { xaxis: titled("Week"), yaxis: titled("Units", { rangemode: "tozero" }) }];
  },

  tally({ category }) {
    const rows = rowsOf("tally", { category }).slice(0, MOST_ROWS), y = [...rows.keys()];
    const model = {
      type: "bar", orientation: "h", x: column(rows, "expected_lift"), y, width: 0.5, marker: { color: PALE },
      hovertemplate: "Model: %{x:+.0%}<extra></extra>",
    };
    const receipts = {
      x: column(rows, "observed_lift"), y, mode: "markers", marker: { color: ORANGE, size: 9 },
      hovertemplate: "Receipts: %{x:+.0%}<extra></extra>",
    };
    const xaxis = titled("Lift in units", { tickformat: "+.0%" });
    return [[model, receipts], { xaxis, yaxis: downwards(column(rows, "brand")) }];
  },

  repeats({ category }) {
    const rows = rowsOf("repeats", { category }).map((row, place) => ({ ...row, place }));
    const xaxis = namedAxis(column(rows, "gap").map(String), titled("Periods later"));
    return [[...band(rows, "place"), observed(rows, "place")], { xaxis, yaxis: { tickformat: ".1~%" } }];
  },

  calibration({ category }) {
    const lines = [["train", "Training", BLUE], ["holdout", "Holdout", ORANGE]].map(([split, name, color]) => {
      const rows = rowsOf("calibration", { category, split });
      return { ...observed(rows, "predicted"), name, showlegend: true, mode: "lines+markers", marker: { color } };
    });
    const diagonal = { x: [0, 1], y: [0, 1], mode: "lines", line: { color: GREY, dash: "dot" }, showlegend: false };
    const [xaxis, yaxis] = ["Predicted", "Chosen"].map((text) => titled(text, { tickformat: ".0%" }));
    return [[diagonal, ...lines], { xaxis, yaxis, showlegend: true, legend: { x: 0.03, y: 0.97 } }];
  },
};
