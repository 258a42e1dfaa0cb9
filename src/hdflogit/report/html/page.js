// Connects the selectors to the charts.
const element = (id) => document.getElementById(id);
const MOST_OUTSIDE = 0.05; // of a scenario's prices, beyond the observed range
const METRICS = [["accuracy", "Accuracy"], ["log_score", "Log score"], ["brier", "Brier score"]];

// Keeps the choice where the new options allow.
function offer(id, options) {
  const select = element(id), before = select?.value;
  if (!select) return;
  select.replaceChildren(...options.map(([value, label]) => new Option(label, value)));
  if (options.some(([value]) => value === before)) select.value = before;
}

function offerWithinCategory() {
  const category = element("category").value;
  offer("brand", new Map(brands).get(category).map((name) => [name, name]));
  offer("term", distinct(rowsOf("coefficients", { category }), "term").map((term) => [term, termName(term)]));
}

// The slider starts at the change nearest its default whose prices shoppers have seen.
function startWithinObservedPrices() {
  const slider = element("percent");
  if (!slider) return;
  const brand = element("brand").value, wanted = Number(slider.defaultValue);
  const steps = rowsOf("scenarios", { category: element("category").value, price_of: brand, brand });
  const seen = steps.filter((row) => row.percent && row.outside_range <= MOST_OUTSIDE);
  seen.sort((a, b) => Math.abs(a.percent - wanted) - Math.abs(b.percent - wanted));
  slider.value = seen[0]?.percent ?? 0;
}

function describeScenario({ category, brand, percent }) {
  const rows = rowsOf("scenarios", { category, price_of: brand, percent });
  const own = rows.find((row) => row.brand === brand);
  const share = (value) => `${(100 * value).toFixed(1)}%`;
  const signed = (value) => (value < 0 ? "−" : "+") + share(Math.abs(value));
  element("percent-shown").textContent = percent ? signed(percent / 100).replace(".0", "") : "none";
  if (!own.base_share) return `${brand} was not on offer in the last period.`;
  const inUnits = "units" in own, amount = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
  if (!percent && inUnits) return `At its regular price of ${amount(own.price)}, ${brand} sells ${amount(own.units)} units to the panel.`;
  if (!percent) return `At regular prices, ${brand} has a share of ${share(own.base_share)}.`;
  const moves = inUnits
    ? `At ${amount(own.price)} in place of ${amount(own.base_price)}, ${brand} goes from ${amount(own.base_units)} to ${amount(own.units)} units`
    : `${brand} goes from a share of ${share(own.base_share)} to ${share(own.share)} of the occasions`;
  const revenue = (key) => signed(own[key] / own.base_revenue);
  // Shares alone can give a change in money the wrong sign.
  const money = facts.fixed_demand
    ? ""
    : `, and its revenue changes by ${revenue("revenue_change")} (${revenue("revenue_change_lower")} to ${revenue("revenue_change_upper")})`;
  const sentences = [`${moves}${money}.`];
  const rival = rows.filter((row) => row.diversion !== null).sort((a, b) => b.diversion - a.diversion)[0];
  if (inUnits && own.new !== null) {
    const [rivals, later, rest] = [own.from_rivals, own.from_later, own.new].map(share);
    sentences.push(percent < 0
      ? `Of the extra units, ${rivals} come from rivals, ${later} from later weeks, and ${rest} are new.`
      : `Of the lost units, ${rivals} go to rivals, ${later} are put off, and ${rest} are not bought at all.`);
  } else if (rival) sentences.push(`${rival.brand} ${own.change < 0 ? "takes" : "gives up"} ${share(rival.diversion)} of that share.`);
  if (own.outside_range) sentences.push(`${share(own.outside_range)} of these prices lie outside the observed range.`);
  return sentences.join(" ");
}

function draw(names = Object.keys(charts)) {
  const selection = { percent: Number(element("percent")?.value) };
  for (const id of ["category", "brand", "term", "metric"]) selection[id] = element(id)?.value;
  if (element("scenario")) element("scenario-text").textContent = describeScenario(selection);
  if (element("matrix")) element("matrix-period").textContent = `period ${lastPeriod(selection.category)}`;
  for (const name of names.filter(element)) {
    const [traces, layout] = charts[name](selection);
    const axis = (own) => ({ automargin: true, fixedrange: true, gridcolor: "#e6eaee", zerolinecolor: GREY, ...own });
    const font = { family: "system-ui, sans-serif", size: 12, color: "#1c2733" };
    const margin = { l: 10, r: 10, t: 20, b: 10 };
    const whole = { showlegend: false, font, margin, ...layout, xaxis: axis(layout.xaxis), yaxis: axis(layout.yaxis) };
    Plotly.react(name, traces, whole, { displayModeBar: false, responsive: true });
  }
}

offer("category", brands.map(([name]) => [name, name]));
offer("metric", METRICS);
offerWithinCategory();
startWithinObservedPrices();
draw();
element("category").addEventListener("change", () => {
  offerWithinCategory();
  draw();
});
element("brand").addEventListener("change", () => draw());
element("term").addEventListener("change", () => draw(["sensitivity", "traits", "correlation"]));
element("metric")?.addEventListener("change", () => draw(["comparison"]));
element("percent")?.addEventListener("input", () => draw(["scenario"]));
for (const button of document.querySelectorAll("[data-table]")) {
  button.addEventListener("click", () => download(button.dataset.table));
}
