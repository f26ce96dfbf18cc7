"use strict";

const PRINT_WIDTH = 680;

function drawLinked(plots) {
  let following = false;
  for (const plot of plots) {
    const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
    // On a phone a drag must scroll the page, not zoom the plot.
    layout.dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
    plot.style.height = `${layout.height}px`;
    delete layout.height;
    const buttons = [["zoomIn2d", "zoomOut2d", "pan2d", "zoom2d", "resetScale2d", "toImage"]];
    Plotly.newPlot(plot, data, layout, { responsive: true, doubleClick: "reset", displaylogo: false, modeBarButtons: buttons });
    plot.on("plotly_relayout", async (change) => {
      if (following || !Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
      following = true;
      const range = plot.layout.xaxis.range;
      const others = plots.filter((other) => other !== plot);
      await Promise.all(others.map((other) => Plotly.relayout(other, { "xaxis.range": [...range] })));
      following = false;
    });
  }
}

function sortBy(heading) {
  const ascending = heading.ariaSort !== "ascending";
  for (const other of heading.parentElement.children) other.ariaSort = null;
  heading.ariaSort = ascending ? "ascending" : "descending";
  const body = heading.closest("table").tBodies[0];
  const compare = (a, b) => {
    const [first, second] = [a.dataset.value, b.dataset.value];
    if (first === undefined) return a.textContent.localeCompare(b.textContent) * (ascending ? 1 : -1);
    if (first === "" || second === "") return (first === "") - (second === ""); // undefined goes last
    return ascending ? first - second : second - first;
  };
  const column = heading.cellIndex;
  body.append(...[...body.rows].sort((a, b) => compare(a.cells[column], b.cells[column])));
}

function setPlotWidths(width) {
  for (const plot of document.querySelectorAll(".plot")) Plotly.relayout(plot, { width, autosize: true });
}

for (const section of document.querySelectorAll("section")) drawLinked([...section.querySelectorAll(".plot")]);
for (const button of document.querySelectorAll("th button")) button.onclick = () => sortBy(button.parentElement);
addEventListener("beforeprint", () => setPlotWidths(PRINT_WIDTH));
addEventListener("afterprint", () => setPlotWidths(null));
