// The forest plot of a regional measure's band. It is a table, so that a page breaks between its rows.
{
  const ROW = 19, AXIS = 20;
  const table = element("forest-table"), scatter = element("region-scatter");
  let band, rows;

  // In percent of a cell, so that the plot fits any width. Totals differ in units, and so in scale.
  function scaleOf(some) {
    const inPercent = scale([0, ...some.flatMap((row) => [row.estimate, row.lower ?? 0, row.upper ?? 0])], 4, 96);
    return Object.assign((value) => `${inPercent(value)}%`, { ticks: inPercent.ticks, from: "4%", to: "96%" });
  }

  function bar(row, x) {
    const y = ROW / 2, isEndless = row.lower === null;
    const isSure = !band.isPlain && !isEndless && (row.lower > 0 || row.upper < 0), colour = isSure ? ORANGE : FAINT;
    return shape("svg", { height: ROW }, line(x(0), 0, x(0), ROW, INK),
      isEndless ? line(x.from, y, x.to, y, "#d5dae1") : line(x(row.lower), y, x(row.upper), y, colour, 2),
      shape("circle", { cx: x(row.estimate), cy: y, r: 3.5, stroke: colour, fill: isSure ? colour : "white" }));
  }

  function showForest() {
    band = stored("script.table", element("measure").selectedIndex);
    rows = band.rows.map((row, number) => ({ ...row, number }));
    const clearness = (row) => row.lower === null ? -1 : Math.abs(row.estimate) / (row.upper - row.lower);
    if (element("order").selectedIndex === 0) rows.sort((a, b) => clearness(b) - clearness(a));
    const x = scaleOf(rows);
    const lines = fillTable(table, titled(band.title, band.units), [
      [band.isTotals ? "Measure" : "Region", (row) => row.name, "text"],
      [shape("svg", { height: AXIS }, ...(band.isTotals ? [] : axis(x, 1))), (row) => bar(row, band.isTotals ? scaleOf([row]) : x), "plot"],
      ["Estimate", (row) => cellOf(row.estimate)], ["Lower", (row) => cellOf(row.lower)], ["Upper", (row) => cellOf(row.upper)],
    ], rows);
    element("forest-hint").textContent = [
      `With ${short(band.confidence, 4)}% confidence, all the bars hold their true values at once.`,
      !band.isPlain && "A filled dot's bar leaves out 0.", band.isTotals && "Each row has its own scale.", band.predictor && "Choose a row to see the people.",
    ].filter(Boolean).join(" ");
    scatter.hidden = !band.predictor || !rows.length;
    if (scatter.hidden) return;
    const choose = (row) => showScatter(scatter, band, row.number, row.name);
    lines.forEach((made, at) => onChoice(made, () => {
      remember("region", rows[at].name);
      choose(rows[at]);
    }));
    const first = Math.max(rows.findIndex((row) => row.name === choices.region), 0);
    markChosen(lines[first]);
    choose(rows[first]);
  }

  // The table's own plots, with its words beside them.
  function wholeChart() {
    const left = 16 + Math.max(...rows.map((row) => textWidth(row.name))), width = left + 640;
    const title = heading(table.caption.textContent, width), top = title.height + AXIS;
    const placed = (cell, y) => shape("svg", { x: left, y, width: 400, height: AXIS, overflow: "visible" }, ...cell.firstChild.cloneNode(true).children);
    const marks = [...table.tBodies[0].rows].flatMap(({ cells }, at) => {
      const [name, , estimate, lower, upper] = [...cells].map((cell) => cell.textContent), y = top + ROW * at;
      return [label(left - 6, y + 13, name, "end"), placed(cells[1], y), label(left + 406, y + 13, `${estimate} (${lower} to ${upper})`, "start", { fill: FAINT })];
    });
    return chart(width, top + ROW * rows.length + 8, band.title, ...title.lines, placed(table.rows[0].cells[1], title.height), ...marks);
  }

  element("forest").querySelector(".tools").append(saveButton("Save as SVG", "the forest plot", () => saveSvg(wholeChart(), band.title)));
  element("measure").onchange = element("order").onchange = showForest;
  showForest();
}
