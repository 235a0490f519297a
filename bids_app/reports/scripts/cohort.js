// A strip of dots for each quality number and volume.
{
  const { tables, pages } = stored("#cohort-data");
  const hasPage = new Set(pages);

  function strip({ title, sound, values, median, outliers }, people) {
    const known = values.flatMap((value, i) => value === null ? [] : [i]), isOutlier = new Set(outliers);
    const x = scale(known.map((i) => values[i]), 20, 280), isCrowded = known.length > 200;
    const head = heading(sound ? `${title} (${sound.replaceAll(" ", "\u00a0")})` : title, 300), bottom = head.height + 34;
    const place = (i) => [x(values[i]), bottom - 18 + 22 * jitter(i)];
    const linked = (i, mark) => {
      const person = people[i].split("_")[0], title = shape("title", {}, `${people[i]}: ${short(values[i], 4)}`);
      if (!hasPage.has(person)) return shape("g", {}, title, ...mark);
      return shape("a", { href: `${encodeURIComponent(person)}.html`, tabindex: isOutlier.has(i) ? 0 : -1 }, title, ...mark);
    };
    const usual = known.filter((i) => !isOutlier.has(i));
    // A crowd is one path, since an element for each would take seconds to lay out.
    const dots = isCrowded
      ? [shape("path", { d: usual.map((i) => `M${place(i).map((coordinate) => coordinate.toFixed(1))}h0`).join(""), stroke: BLUE, "stroke-width": 2.5, "stroke-linecap": "round", opacity: 0.5 })]
      : usual.map((i) => linked(i, [shape("circle", { cx: place(i)[0], cy: place(i)[1], r: 3, fill: BLUE, opacity: 0.6 })]));
    const diamonds = outliers.map((i) => {
      const [left, top] = place(i), isRight = left > 150;
      const name = outliers.length > 3 ? [] : [label(left + (isRight ? -8 : 8), top + 4, people[i], isRight ? "end" : "start", { fill: ORANGE, "font-size": 11 })];
      return linked(i, [shape("path", { d: `M${left} ${top - 6}l6 6l-6 6l-6 -6z`, fill: ORANGE, class: "outlier" }), ...name]);
    });
    const svg = chart(300, bottom + 18, title, ...head.lines, line(x(median), head.height, x(median), bottom, INK), ...axis(x, bottom), ...dots, ...diamonds);
    return make("figure", { className: "chart" }, svg, saveChart(svg, title, "SVG"));
  }

  for (const { title, people, measures } of tables) {
    const varies = ({ values, median }) => values.some((value) => value !== null && value !== median);
    const alike = measures.filter((measure) => !varies(measure)).map((measure) => `${measure.title} is ${short(measure.median)} for everyone${measure.sound && ` (${measure.sound})`}.`);
    element("strips").append(make("h3", {}, title),
      make("div", { className: "strips" }, ...measures.filter(varies).map((measure) => strip(measure, people))),
      make("div", { className: "hint" }, alike.join(" ")));
  }
}
