// A band along one tract, with its sure stretches.
{
  const WIDTH = 860, BOTTOM = 270;
  let band;

  // Runs of neighbouring nodes for which `holds` is true, each as a list of their numbers.
  function runs(nodes, holds) {
    const found = [];
    nodes.forEach((_, at) => {
      if (holds(at)) (at && holds(at - 1) ? found.at(-1) : found[found.push([]) - 1]).push(at);
    });
    return found;
  }

  function sureStretches({ nodes, lower, upper }) {
    if (band.isPlain) return [];
    const sides = { "above 0": (at) => lower[at] > 0, "below 0": (at) => upper[at] < 0 };
    return Object.entries(sides).flatMap(([side, holds]) => runs(nodes, holds).map((run) => ({ side, run })));
  }

  function showTract() {
    const tract = band.tracts[element("tract").selectedIndex], { nodes, estimate, lower, upper } = tract;
    const known = [...estimate, ...lower, ...upper].filter((value) => value !== null);
    const x = scale(nodes, 70, WIDTH - 10), y = scale(band.isPlain && known.length ? known : [0, ...known], BOTTOM, 30);
    const trace = (run, values) => run.map((at) => `${x(nodes[at])},${y(values[at])}`).join(" ");
    const curve = (run, stroke, width) => shape("polyline", { points: trace([run[0], ...run], estimate), fill: "none", stroke, "stroke-width": width, "stroke-linecap": "round" });
    const title = `${tract.name}: ${band.title}${band.units ? ` (${band.units})` : ""}`;
    const svg = chart(WIDTH, BOTTOM + 36, title, label(WIDTH / 2, 14, title), ...axis(x, BOTTOM), ...upright(y, 70), label(WIDTH / 2, BOTTOM + 31, "node"),
      ...runs(nodes, (at) => lower[at] !== null).map((run) => shape("polygon", { points: `${trace(run, lower)} ${trace(run.toReversed(), upper)}`, fill: "#bfe0f5" })),
      ...(band.isPlain ? [] : [line(x.from, y(0), x.to, y(0), INK)]),
      ...runs(nodes, (at) => estimate[at] !== null).map((run) => curve(run, BLUE, 1.5)),
      ...sureStretches(tract).map(({ run }) => curve(run, ORANGE, 4)));
    element("profile-plot").replaceChildren(make("div", { className: "scroll", tabIndex: 0 }, svg), saveChart(svg, title));
  }

  function showBand() {
    band = stored("script.profile", element("profile").selectedIndex);
    element("tract").replaceChildren(...band.tracts.map(({ name }) => new Option(name)));
    restore(element("tract"));
    element("profile-hint").textContent = `With ${short(band.confidence, 4)}% confidence, the band holds the true profile at every node of every tract.`
      + (band.isPlain ? "" : " Where it leaves out 0, the line is orange.");
    const rows = band.tracts.flatMap((tract) => sureStretches(tract).map(({ side, run }) => {
      const ends = [run[0], run.at(-1)], places = new Set(run.map((at) => tract.places?.[at]).filter(Boolean));
      return [tract.name, `surely ${side}`, ends.map((at) => tract.nodes[at]).join(" to "), [...places].join(", "),
        tract.mm ? ends.map((at) => `(${tract.mm[at].join(", ")})`).join(" to ") : ""];
    }));
    fillTable(element("stretch-table"), ["Tract", "Claim", "Nodes", "Through", "About, in MNI mm"], rows, [0, 1, 2, 3, 4]);
    showTract();
  }

  element("profile").addEventListener("change", showBand);
  element("tract").addEventListener("change", showTract);
  showBand();
}
