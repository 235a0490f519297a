// Ties the band viewer's controls to the band, the stage, the table and the figure.
{
  const COLOURS = [[86, 180, 233], [240, 228, 66], [213, 94, 0]];
  const FOR_GREY_PRINT = [[59, 82, 139], [33, 145, 140], [253, 231, 37]];
  const KEY = { inner: "Surely (inner set)", estimate: "Best guess (estimate)", outer: "Possibly (outer set)" };
  // The anatomy shows through all but the inner set.
  const OPACITIES = [0.45, 0.45, 1];
  const VIEWS = [
    { name: "Slices", parts: ["volume"] },
    { name: "Both hemispheres", parts: ["L", "R"], azimuth: 90 },
    { name: "Left hemisphere", parts: ["L"], azimuth: 90 },
    { name: "Right hemisphere", parts: ["R"], azimuth: 270 },
  ];
  const inTurn = turns(element("viewer"));
  let band, stage, underlay, overlays = [], shown = [], regions = [], cursor;
  // What the sets on the screen were made from, and what the reader chose in place of a default.
  let asked, chosen;

  const colours = () => element("colour-blind").checked ? FOR_GREY_PRINT : COLOURS;
  const isDrawn = (set) => set === "inner" || element(`draw-${set}`).checked;

  function describe(part, index, place) {
    if (index < 0 || !part.known[index]) return `At ${place}: not analysed.`;
    const [estimate, lower, upper] = ["estimate", "lower", "upper"].map((key) => short(valueOf(part[key][index], band.unit)));
    const name = part.names?.[index] ? ` ${band.names[part.names[index]]}.` : "";
    return `At ${place}: ${withUnits(estimate, band.units)}, with the band from ${lower} to ${upper}.${name}`;
  }

  function showCursor(mm) {
    if (!shown.length) return;
    if (shown[0].shape) element("cursor").textContent = describe(shown[0], voxelAt(shown[0], cursor = mm), placeText(mm, band.space));
    else {
      const [side, vertex] = stage.vertexAt(mm);
      element("cursor").textContent = describe(shown[side], vertex, `${shown[side].name} vertex ${vertex}`);
    }
  }

  // Until the reader touches the direction's menu, the sign decides, as it does in --thresholds.
  function showChoices() {
    const { threshold = band.start, below = threshold ? threshold < 0 : band.below } = chosen;
    for (const id of ["slider", "threshold"]) if (element(id).valueAsNumber !== threshold) element(id).value = threshold;
    element("direction").selectedIndex = Number(below);
  }

  async function chooseMap() {
    const index = element("map").selectedIndex, next = await loadBand(stored("script.band", index));
    const image = next.underlay && { ...next.underlay, values: await unpack(next.underlay.voxels) }, { volume } = next.parts;
    [band, shown, asked] = [next, [], null];
    underlay = image ?? (volume && { ...volume, values: volume.known.map((known) => 150 * known) });
    cursor = volume && extentOf(volume).map(([low, high]) => (low + high) / 2);
    const views = VIEWS.filter((view) => view.parts.every((name) => isDrawable(band.parts[name])));
    element("view").replaceChildren(...views.map((view) => new Option(view.name)));
    element("views").hidden = views.length < 2;
    restore(element("view"));
    const step = Number((10 * band.unit).toPrecision(1)), [low, high] = band.range;
    const onStep = (count) => Number((count * step).toPrecision(12));
    Object.assign(element("slider"), { step, min: onStep(Math.floor(low / step)), max: onStep(Math.ceil(high / step)) });
    element("units").textContent = band.units;
    const map = `${index} ${band.title}`;
    chosen = choices.band?.map === map ? choices.band : { map };
    showChoices();
    await chooseView();
    const first = regions.find(({ part }) => shown.includes(part));
    if (first) goTo(first);
    else if (shown[0]?.shape) stage?.goTo(cursor);
  }

  async function chooseView() {
    const view = VIEWS.find(({ name }) => name === element("view").value);
    element("stage").hidden = !stage || !view;
    element("save-view").hidden = element("still").hidden = !view;
    element("no-picture").hidden = Boolean(stage && view);
    element("no-picture").textContent = view
      ? "This browser lacks WebGL 2, so a figure stands in for the viewer. It follows the threshold and the chosen row."
      : "These maps have no mesh to be drawn on. Name one with --meshes.";
    element("cursor").textContent = stage && view ? "Click the brain to read the band there." : "";
    shown = [];
    const parts = view?.parts.map((name) => band.parts[name]) ?? [];
    if (stage && parts[0]?.shape) await showSlices(parts[0]);
    else if (stage && view) stage.showMeshes(parts, view.azimuth);
    shown = parts;
    await update();
    paint();
  }

  async function showSlices(part) {
    const isKept = underlay.voxels && stage.nv.volumes[0]?.array === underlay.voxels.array;
    if (isKept) overlays.forEach((old) => stage.nv.removeVolume(old));
    else await stage.showVolume(underlay, underlay.values);
    stage.nv.volumes[0].array = underlay.voxels?.array;
    overlays = [await stage.add(part, part.painted), await stage.add(part, part.painted)];
    overlays[0].opacity = OPACITIES[0];
  }

  // Returns whether anything changed. A dragged slider queues many calls, of which few have work.
  async function update() {
    const units = Math.round((chosen.threshold ?? band.start) / band.unit), below = element("direction").selectedIndex === 1;
    const state = JSON.stringify([units, below, chosen.outer, chosen.estimate, element("all-regions").checked]);
    if (state === asked?.state) return false;
    const threshold = Number((units * band.unit).toPrecision(8));
    const words = `${element("direction").value} ${withUnits(short(threshold, 8), band.units)}`;
    asked = { state, threshold, below, words, sizes: showSizes(units, below) };
    element("conclusion").textContent = `${band.subject} is ${words} in all of the inner set, `
      + `and nowhere outside the outer set, with ${short(band.confidence, 4)}% confidence. `
      + "That holds at every threshold at once, so you may choose one after looking.";
    // A set that is not drawn takes the colour of the next wider one that is.
    const shades = [0, 1, 2, 3].map((label) => SETS.findLastIndex((set, rank) => rank < label && isDrawn(set)) + 1);
    for (const { labels, painted } of Object.values(band.parts)) for (let i = 0; i < labels.length; i++) painted[i] = shades[labels[i]];
    regions = listRegions(band, asked, ["inner", "estimate"].filter(isDrawn), (region) => inTurn(() => visit(region)));
    await showPeople(band, regions[0], asked);
    return true;
  }

  // Returns each set's size in words.
  function showSizes(units, below) {
    const parts = Object.values(band.parts).map((part) => applyThreshold(part, units, below));
    const counts = Object.fromEntries(SETS.map((set) => [set, parts.reduce((total, sizes) => total + sizes[set], 0)]));
    const washes = washingSets(counts, band.analysed);
    return Object.fromEntries(SETS.map((set) => {
      if (set !== "inner") element(`draw-${set}`).checked = chosen[set] ?? !washes.includes(set);
      const volume = band.locations === "voxels" ? ` (${short(counts[set] * band.parts.volume.voxelMl)} mL)` : "";
      const undrawn = isDrawn(set) ? "" : `: ${Math.round(100 * counts[set] / band.analysed)}% of the map, not drawn`;
      return [set, element(`size-${set}`).textContent = `${counts[set].toLocaleString("en")} ${band.locations}${volume}${undrawn}`];
    }));
  }

  function paint() {
    SETS.forEach((set, rank) => { element(`swatch-${set}`).style.background = `rgb(${colours()[rank]})`; });
    if (!stage) drawStill();
    else if (shown[0]?.shape) {
      const { painted } = shown[0], [veil, solid] = overlays.map((overlay) => overlay.img);
      for (let i = 0; i < painted.length; i++) {
        solid[i] = painted[i] === 3 ? 3 : 0;
        veil[i] = painted[i] - solid[i];
      }
      overlays.forEach((overlay) => stage.colour(overlay, colours()));
      stage.nv.updateGLVolume();
    } else if (shown.length) stage.paintMeshes(shown, surfaceShades(colours(), OPACITIES));
  }

  function drawStill() {
    if (!shown.length) return null;
    const [part] = shown, sets = { ...part, values: part.painted, colours: colours(), opacities: OPACITIES };
    const place = part.shape ? ` Coordinates are in mm, in ${band.fullSpace} space.` : "";
    return drawFigure(element("still"), {
      title: `${band.subject} is ${asked.words}`,
      rows: part.shape ? [slicePanels([{ ...underlay, opacities: [1] }, sets], cursor)]
        : shown.map((side) => surfacePanels(side, surfaceShades(colours(), OPACITIES))),
      key: SETS.map((set, rank) => [`${KEY[set]}, ${asked.sizes[set]}`, isDrawn(set) ? colours()[rank] : null]).reverse(),
      footnote: `Simultaneous ${short(band.confidence, 4)}% confidence regions.${place}`,
    });
  }

  function goTo({ part, peak }) {
    const mm = part.shape ? pointOf(part, peak) : [...part.points.subarray(3 * peak, 3 * peak + 3)];
    if (stage) return stage.goTo(mm);
    if (part.shape) showCursor(mm);
    else element("cursor").textContent = describe(part, peak, `${part.name} vertex ${peak}`);
    drawStill();
  }

  async function visit(region) {
    if (!shown.includes(region.part)) {
      element("view").value = VIEWS.find((view) => String(view.parts) === region.part.name).name;
      await chooseView();
    }
    goTo(region);
    await showPeople(band, region, asked);
  }

  const refresh = () => inTurn(async () => await update() && paint());

  function onInput(id, choice) {
    element(id).addEventListener("input", (event) => {
      const made = choice(event.target);
      if (!band || Number.isNaN(made.threshold)) return;
      Object.assign(chosen, made);
      showChoices();
      // Browsers ration changes of the history, so a dragged slider waits until it is let go.
      if (id !== "slider") remember("band", chosen);
      refresh();
    });
  }

  for (const id of ["slider", "threshold"]) onInput(id, (input) => ({ threshold: input.valueAsNumber }));
  for (const set of ["outer", "estimate"]) onInput(`draw-${set}`, (box) => ({ [set]: box.checked }));
  onInput("direction", (select) => ({ below: select.selectedIndex === 1 }));
  // To choose what a menu already shows is no input.
  element("direction").onfocus = ({ target }) => chosen && (chosen.below = target.selectedIndex === 1);
  element("slider").onchange = () => remember("band", chosen);
  element("all-regions").onchange = refresh;
  for (const [id, task] of Object.entries({ "colour-blind": paint, view: chooseView, map: chooseMap })) {
    element(id).addEventListener("change", () => inTurn(task));
  }
  element("save-view").onclick = () => inTurn(() => saveCanvas(drawStill(), fileName(band.title, asked.words)));
  beforePrinting(() => asked && drawStill());
  inTurn(async () => { stage = await Stage.open(element("canvas"), showCursor); });
  inTurn(chooseMap);
}
