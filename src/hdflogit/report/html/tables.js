// The embedded tables: reading them, and saving them as CSV.
const { facts, tables, brands } = JSON.parse(document.getElementById("data").textContent);

function rowsOf(name, wanted = {}) {
  const { columns, data } = tables[name];
  const tests = Object.entries(wanted).map(([key, value]) => [columns.indexOf(key), value]);
  return data
    .filter((row) => tests.every(([place, value]) => row[place] === value))
    .map((row) => Object.fromEntries(columns.map((key, place) => [key, row[place]])));
}

const column = (rows, key) => rows.map((row) => row[key]);
const distinct = (rows, key) => [...new Set(column(rows, key))];

// A spreadsheet runs text that starts like a formula, unless an apostrophe precedes it.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${value.replace(/^'*[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
}

function download(name) {
  const { columns, data } = tables[name];
  const text = [columns, ...data].map((row) => row.map(csvCell).join(",")).join("\n");
  const link = document.createElement("a");
  // The byte-order mark tells Excel that the names are UTF-8.
  link.href = URL.createObjectURL(new Blob(["\ufeff", text, "\n"], { type: "text/csv" }));
  link.download = `${name}.csv`;
  link.click();
}
