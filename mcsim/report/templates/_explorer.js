"use strict";

// Plotly reads some HTML in its labels, and a user's text must stay text.
const plain = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
const rounded = (number, digits) => Number(number?.toPrecision(digits));
const folded = (text) => text.match(/\S.{0,13}(?=\s|$)|\S+/g)?.map(plain).join("<br>") ?? "";
const titled = (text) => ({ title: { text: plain(text) }, automargin: true });

// Plotly's names for the markers and dashes of `figures/_kind.py`.
const SYMBOLS = {
  o: "circle", s: "square", "^": "triangle-up", D: "diamond", v: "triangle-down", P: "cross", "<": "triangle-left",
  X: "x", ">": "triangle-right", "*": "star", p: "pentagon", h: "hexagon", d: "diamond-tall",
};
const DASHES = ["solid", "dash", "dashdot", "dot"];

// The menus of the dimensions that are held at one value. Figures that hold the same share them.
function controls(dims, at, figures) {
  const row = Object.assign(document.createElement("div"), { className: "controls" });
  for (const dim of dims.filter((own) => own.key in at)) {
    const label = row.appendChild(document.createElement("label"));
    label.append(`${dim.label}: `);
    const menu = document.createElement("select");
    menu.append(...dim.names.map((name) => new Option(name)));
    menu.selectedIndex = at[dim.key];
    menu.onchange = () => {
      at[dim.key] = menu.selectedIndex;
      figures.forEach((figure) => figure.draw());
    };
    label.append(dim.names.length > 1 ? menu : dim.names[0]);
  }
  return row;
}

class Figure {
  constructor(result, plot, parent) {
    Object.assign(this, { result, plot, at: plot.at });
    this.dims = Object.fromEntries(result.dims.map((dim) => [dim.key, dim]));
    this.note = Object.assign(parent.appendChild(document.createElement("p")), { className: "note" });
    this.element = parent.appendChild(document.createElement("div"));
    this.draw();
  }

  // On a phone, a legend or colour bar at the side would leave no room for the plot.
  get isNarrow() {
    return this.element.parentElement.clientWidth < 600;
  }

  // One of the result's arrays, along a dimension, with the others as the controls and `at` say.
  along(name, dim, at = {}, places = dim.names.map((_, place) => place)) {
    return places.map((place) => {
      const where = { ...this.at, ...at, [dim.key]: place };
      const flat = this.result.dims.reduce((sum, own) => sum * own.names.length + where[own.key], 0);
      return this.result[name]?.[flat] ?? null;
    });
  }

  get score() {
    return this.dims.metric?.names[this.at.metric] ?? "Posterior mean";
  }

  // The places along a dimension, in the order of its numbers if it has any.
  ordered(dim) {
    const places = dim.names.map((_, place) => place);
    return dim.numbers ? places.sort((a, b) => dim.numbers[a] - dim.numbers[b]) : places;
  }

  lines() {
    const x = this.dims[this.plot.x];
    const lines = this.dims[this.plot.lines];
    const isDots = this.plot.kind === "dots";
    const [cases, scores] = isDots ? ["y", "x"] : ["x", "y"];
    const isScaled = x.numbers && !isDots;
    const places = this.ordered(x);
    const names = lines?.names ?? [""];
    let hasSize = false;
    const traces = names.map((name, line) => {
      const at = lines ? { [lines.key]: line } : {};
      const [estimate, mcse, lower, upper, verdicts] = ["estimate", "mcse", "lower", "upper", "size_verdict"]
        .map((array) => this.along(array, x, at, places));
      hasSize ||= verdicts.some((verdict) => verdict !== null);
      const look = lines ? lines.looks[line % lines.looks.length] : { color: "#0072b2", marker: "o" };
      const shift = isDots ? (0.7 * (line - (names.length - 1) / 2)) / names.length : 0;
      const gap = (ends) => ends.map((end, n) => (end === null ? null : Math.abs(end - estimate[n])));
      return {
        name: plain(name),
        uid: `line${line}`,
        mode: isDots ? "markers" : places.length > 30 ? "lines" : "lines+markers",
        showlegend: Boolean(lines) && estimate.some((value) => value !== null),
        [cases]: places.map((place, n) => (isScaled ? x.numbers[place] : n + shift)),
        [scores]: estimate,
        [`error_${scores}`]: { array: gap(upper), arrayminus: gap(lower), thickness: 1, width: 0 },
        marker: { color: look.color, symbol: SYMBOLS[look.marker] + (look.fillstyle === "none" ? "-open" : ""), size: 7 },
        line: { color: look.color, dash: DASHES[look.linestyle], width: 1.5 },
        hoverinfo: "text",
        hovertext: places.map((place, n) => [
          name,
          `${x.label}: ${x.names[place]}`,
          `${this.score}: ${estimate[n]}` + (mcse[n] === null ? "" : ` (${rounded(mcse[n], 2)})`),
          verdicts[n] === null ? "" : `Size: ${this.result.verdicts[verdicts[n]]}`,
          lower[n] === null || upper[n] === null ? "" : `95% interval: ${rounded(lower[n], 4)} to ${rounded(upper[n], 4)}`,
        ].filter(Boolean).map(plain).join("<br>")),
      };
    });
    const ticks = { tickvals: places.map((_, n) => n), ticktext: places.map((n) => plain(x.names[n])) };
    const scale = (axis, values) =>
      this.plot.log.includes(axis) && values.every((value) => value === null || value > 0) ? "log" : "linear";
    const layout = {
      [`${cases}axis`]: { ...titled(x.label), ...(isScaled ? { type: scale(cases, x.numbers) } : ticks), zeroline: false },
      [`${scores}axis`]: { ...titled(this.score), type: scale(scores, traces.flatMap((trace) => trace[scores])) },
      legend: { title: { text: plain(lines?.label ?? "") }, uirevision: "kept" },
      shapes: [],
    };
    if (isDots) {
      if (this.isNarrow) layout.yaxis.ticktext = places.map((n) => folded(x.names[n]));
      layout.yaxis.autorange = "reversed";
      layout.height = Math.min(Math.max(140 + places.length * (20 + 6 * names.length), 380), 900);
    }
    if (this.isNarrow) {
      Object.assign(layout.legend, { orientation: "h", x: 0, y: 1, yanchor: "bottom", maxheight: 0.5 });
      layout.legend.title.side = "top";
      layout.height = (layout.height ?? 380) + 20 * names.length;
    }
    if (hasSize && "alpha" in this.at) {
      const level = this.dims.alpha.numbers[this.at.alpha];
      layout.shapes.push({
        type: "line", line: { color: "#777", dash: "dot", width: 1 }, [`${cases}ref`]: "paper",
        [`${cases}0`]: 0, [`${cases}1`]: 1, [`${scores}0`]: level, [`${scores}1`]: level,
      });
    }
    const absent = names.filter((_, line) => traces[line][scores].every((value) => value === null));
    return { traces, layout, absent, isEmpty: absent.length === names.length };
  }

  plane() {
    const [x, y] = [this.dims[this.plot.x], this.dims[this.plot.y]];
    const [across, up] = [this.ordered(x), this.ordered(y)];
    const values = (dim, places) => places.map((n) => dim.numbers?.[n] ?? plain(dim.names[n]));
    const isRate = this.result.isRate[this.at.metric];
    const common = {
      x: values(x, across),
      y: values(y, up),
      z: up.map((row) => this.along("estimate", x, { [y.key]: row }, across)),
      hovertemplate: `${plain(x.label)}: %{x}<br>${plain(y.label)}: %{y}<br>${plain(this.score)}: %{z}<extra></extra>`,
    };
    const colours = { colorscale: "Viridis", colorbar: { title: { text: plain(this.score), side: "right" } } };
    if (this.isNarrow) colours.colorbar = { title: { text: plain(this.score), side: "top" }, orientation: "h", thickness: 12 };
    const isEmpty = common.z.flat().every((value) => value === null);
    // One scale for every test and menu, so that a colour always means the same score.
    const metrics = this.dims.metric.names.length; // the last dimension
    const scores = this.result.estimate.filter((value, n) => value !== null && n % metrics === this.at.metric);
    const [low, high] = [Math.min, Math.max].map((pick) => scores.reduce((a, b) => pick(a, b), scores[0]));
    Object.assign(colours, this.plot.kind === "surface" ? { cmin: low, cmax: high } : { zmin: low, zmax: high });
    const axes = { xaxis: titled(x.label), yaxis: titled(y.label) };
    if (this.plot.kind === "surface") {
      const scene = { ...axes, zaxis: titled(this.score), uirevision: "kept", aspectratio: { x: 1, y: 1, z: 0.7 } };
      // Plotly cuts off what lies outside the scene, so the eye stands back far enough for the titles.
      const back = this.isNarrow ? 1.35 : 1;
      scene.camera = { eye: { x: 0.4 * back, y: -1.85 * back, z: 0.8 * back }, center: { x: 0.05, y: 0, z: -0.15 } };
      const layout = { scene, height: this.isNarrow ? 400 : 520, margin: { t: 0, r: 0, b: 0, l: 0 } };
      return { traces: [{ type: "surface", ...common, ...colours }], layout, isEmpty };
    }
    const powers = this.plot.kind === "contour" && isRate ? [[0.5, "dash"], [0.8, "solid"]] : [];
    const contours = powers.map(([power, dash]) => ({
      type: "contour", ...common, name: `${100 * power}%`, showscale: false, showlegend: true,
      contours: { coloring: "none", start: power, end: power, size: 1 }, line: { color: "black", dash, width: 1.5 },
    }));
    const legend = { orientation: "h", yref: "container", y: 0 };
    return { traces: [{ type: "heatmap", ...common, ...colours }, ...contours], layout: { ...axes, legend }, isEmpty };
  }

  draw() {
    const { traces, layout, isEmpty, absent = [] } = this.plot.y ? this.plane() : this.lines();
    const lacking = absent.length ? `No score for these choices: ${absent.join(", ")}.` : "";
    this.note.textContent = isEmpty ? "No score applies to these choices; choose others above." : lacking;
    this.element.hidden = isEmpty;
    if (isEmpty) return;
    const frame = { height: 440, margin: { t: 30, r: 10, b: 50, l: 50 }, font: { family: "system-ui, sans-serif" } };
    Plotly.react(this.element, traces, { ...frame, ...layout }, { responsive: true, displaylogo: false, showSendToCloud: false });
  }
}

// A result is drawn when it first comes into view: until then it has no size.
const watcher = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
    watcher.unobserve(target);
    const result = JSON.parse(target.dataset.result);
    for (const plots of Map.groupBy(result.plots, (plot) => JSON.stringify(plot.at)).values()) {
      const { at } = plots[0];
      const figures = [];
      target.append(controls(result.dims, at, figures));
      figures.push(...plots.map((plot) => new Figure(result, { ...plot, at }, target)));
    }
  }
}, { rootMargin: "2000px" });
document.querySelectorAll(".explorer").forEach((explorer) => watcher.observe(explorer));
