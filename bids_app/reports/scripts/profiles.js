// A band along one tract, with its sure stretches.
{
  const HEIGHT = 240, PAPER_WIDTH = 700;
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

  function showTract(width = element("profile-plot").clientWidth) {
    const tract = band.tracts[element("tract").selectedIndex], { nodes, estimate, lower, upper } = tract;
    const known = [...estimate, ...lower, ...upper].filter((value) => value !== null);
    const title = titled(`${tract.name}: ${band.title}`, band.units);
    const head = heading(title, width), bottom = head.height + HEIGHT;
    const x = scale(nodes, 62, width - 10), y = scale(band.isPlain && known.length ? known : [0, ...known], bottom, head.height + 4);
    const trace = (run, values) => run.map((at) => `${x(nodes[at])},${y(values[at])}`).join(" ");
    const curve = (run, stroke, width) => shape("polyline", { points: trace([run[0], ...run], estimate), fill: "none", stroke, "stroke-width": width, "stroke-linecap": "round" });
    const svg = chart(width, bottom + 36, title, ...head.lines, ...axis(x, bottom), ...upright(y, 62), label(26 + width / 2, bottom + 31, "node"),
      ...runs(nodes, (at) => lower[at] !== null).map((run) => shape("polygon", { points: `${trace(run, lower)} ${trace(run.toReversed(), upper)}`, fill: "#bfe0f5" })),
      ...(band.isPlain ? [] : [line(x.from, y(0), x.to, y(0), INK)]),
      ...runs(nodes, (at) => estimate[at] !== null).map((run) => curve(run, BLUE, 1.5)),
      ...sureStretches(tract).map(({ run }) => curve(run, ORANGE, 4)));
    element("profile-plot").replaceChildren(svg, saveChart(svg, title));
  }

  function showBand() {
    band = stored("script.profile", element("profile").selectedIndex);
    element("tract").replaceChildren(...band.tracts.map(({ name }) => new Option(name)));
    restore(element("tract"));
    element("profile-hint").textContent = `With ${short(band.confidence, 4)}% confidence, the band holds the true profile at every node of every tract.`
      + (band.isPlain ? "" : " Where it leaves out 0, the line is orange.");
    const stretches = band.tracts.flatMap((tract) => sureStretches(tract).map((stretch) => ({ tract, ...stretch })));
    const ends = (run) => [run[0], run.at(-1)], hasPlaces = stretches.some(({ tract }) => tract.mm);
    fillTable(element("stretch-table"), band.isPlain ? "" : `${stretches.length ? "Sure stretches" : "No stretch is sure"}: ${band.title}`, [
      ["Tract", ({ tract }) => tract.name, "text name"],
      ["Claim", ({ side }) => `surely ${side}`, "text"],
      ["Nodes", ({ tract, run }) => ends(run).map((at) => tract.nodes[at]).join(" to "), "text"],
      ...(hasPlaces ? [
        ["Through", ({ tract, run }) => [...new Set(run.map((at) => tract.places?.[at]).filter(Boolean))].join(", "), "text hint"],
        ["About, in MNI mm", ({ tract, run }) => tract.mm ? ends(run).map((at) => `(${tract.mm[at].join(", ")})`).join(" to ") : "", "text"],
      ] : []),
    ], stretches).forEach((row, at) => onChoice(row, () => {
      element("tract").value = stretches[at].tract.name;
      element("tract").dispatchEvent(new Event("change"));
    }));
    showTract();
  }

  element("profile").addEventListener("change", showBand);
  element("tract").addEventListener("change", () => showTract());
  addEventListener("resize", () => showTract());
  afterPrinting(() => showTract());
  beforePrinting(() => showTract(PAPER_WIDTH));
  showBand();
}
