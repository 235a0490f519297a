// The forest plot of a regional measure's band.
{
  const ROW = 19, TOP = 44, WIDTH = 860;

  function showForest() {
    const band = stored("script.table", element("measure").selectedIndex);
    const rows = band.rows.map((row, number) => ({ ...row, number }));
    const clearness = (row) => row.lower === null ? -1 : Math.abs(row.estimate) / (row.upper - row.lower);
    if (element("order").selectedIndex === 0) rows.sort((a, b) => clearness(b) - clearness(a));
    const x = scale([0, ...rows.flatMap((row) => [row.estimate, row.lower ?? 0, row.upper ?? 0])], 270, 660);
    const height = TOP + ROW * rows.length + 8, scatter = element("region-scatter");
    const choose = (row) => band.predictor && showScatter(scatter, band, row.number, row.name);
    const bars = rows.map((row, place) => {
      const y = TOP + ROW * (place + 0.5), isEndless = row.lower === null;
      const isSure = !isEndless && (row.lower > 0 || row.upper < 0), colour = isSure ? ORANGE : FAINT;
      const bar = shape("g", {}, shape("rect", { y: y - ROW / 2, width: WIDTH, height: ROW, fill: "white" }),
        label(262, y + 4, clipped(row.name, 42), "end"),
        isEndless ? line(x.from, y, x.to, y, "#d5dae1") : line(x(row.lower), y, x(row.upper), y, colour, 2),
        shape("circle", { cx: x(row.estimate), cy: y, r: 3.5, stroke: colour, fill: isSure ? colour : "white" }),
        label(672, y + 4, `${short(row.estimate)} (${isEndless ? "no bounds" : `${short(row.lower)} to ${short(row.upper)}`})`, "start", { fill: FAINT, "font-size": 11 }));
      if (band.predictor) {
        bar.classList.add("choice");
        onChoice(bar, () => choose(row));
      }
      return bar;
    });
    const svg = chart(WIDTH, height, band.title, label(465, 13, band.units ? `${band.title} (${band.units})` : band.title),
      ...axis(x, 22), ...bars, line(x(0), TOP, x(0), height - 8, INK));
    element("forest").replaceChildren(make("div", { className: "scroll", tabIndex: 0 }, svg), saveChart(svg, band.title));
    element("forest-hint").textContent = `With ${short(band.confidence, 4)}% confidence, all the bars hold their true values at once. `
      + `A filled dot's bar leaves out 0.${band.predictor ? " Choose a row to see the people." : ""}`;
    scatter.hidden = !band.predictor || !rows.length;
    if (rows.length) choose(rows[0]);
  }

  element("measure").onchange = element("order").onchange = showForest;
  showForest();
}
