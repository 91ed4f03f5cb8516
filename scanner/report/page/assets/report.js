// The zoomable plot. Users' names reach the page only through textContent.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const unpack = (text, Type) => new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const { bands, curves, markers, joined } = data;
  const cm = unpack(data.cm, Float64Array);
  const information = unpack(data.information, Float32Array);
  const lodsOf = (curve) => (curve.values ??= unpack(curve.lod, Float32Array));
  const mb = unpack(data.mb, Float32Array); // empty without base pairs
  const x = new Float64Array(cm.length); // on the common axis
  for (const band of bands) for (let i = band.first; i < band.end; i++) x[i] = cm[i] + band.shift;

  const LEFT = 52, RIGHT = 10, LOD = [14, 310], INFORMATION = [328, 398], HEIGHT = 442;
  const DASHES = { "5%": "7 4", "1%": "9 3 2 3", suggestive: "2 3" };
  const whole = [0, bands.at(-1).right];
  const svg = byId("plot"), menu = byId("chromosome");
  let view = whole, width = 0, support = null, cursor = null, brush = null, dragStart = null;

  function add(parent, name, attributes = {}, text = "") {
    const inSvg = parent instanceof SVGElement;
    const node = inSvg ? document.createElementNS(svg.namespaceURI, name) : document.createElement(name);
    for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
    node.textContent = text;
    return parent.appendChild(node);
  }

  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const toPixel = (at) => LEFT + ((at - view[0]) / (view[1] - view[0])) * (width - LEFT - RIGHT);
  const fromPixel = (pixel) => view[0] + ((pixel - LEFT) / (width - LEFT - RIGHT)) * (view[1] - view[0]);
  const bandAt = (at) => bands.find((band) => at < band.right) ?? bands.at(-1);
  const visibleBands = () => bands.filter((band) => band.right > view[0] + 1e-9 && band.left < view[1] - 1e-9);
  const show = (value) => (Number.isNaN(value) ? "NA" : value.toFixed(2).replace("Infinity", "∞").replace("-", "−"));

  function firstFrom(at, low, high) {
    while (low < high) {
      const middle = (low + high) >> 1;
      if (x[middle] < at) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  // With one position beyond each edge, so that lines run out to it.
  const visibleRange = (band) => [
    Math.max(firstFrom(view[0], band.first, band.end) - 1, band.first),
    Math.min(firstFrom(view[1], band.first, band.end) + 1, band.end),
  ];

  function ticks(low, high, count) {
    const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough), found = [];
    for (let k = Math.ceil(low / step); k * step <= high; k++) found.push(Number((k * step).toPrecision(12)));
    return found;
  }

  // Each column of pixels keeps its first, lowest, highest and last value: few points, and no peak is lost.
  function trace(parent, values, toY, colour, name, weight = 1) {
    let line = "";
    const dots = new Set();
    for (const band of visibleBands()) {
      const [first, end] = visibleRange(band);
      const known = (i) => i >= band.first && i < band.end && !Number.isNaN(values[i]);
      let pen = "M";
      for (let i = first; i < end; ) {
        const pixel = toPixel(x[i]);
        if (!known(i) || !joined || !(known(i - 1) || known(i + 1))) {
          if (known(i)) dots.add(`M${pixel.toFixed()} ${toY(values[i]).toFixed()}h0`);
          pen = "M";
          i++;
          continue;
        }
        const start = i;
        let low = i, high = i;
        for (i++; i < end && known(i) && toPixel(x[i]) < pixel + 1; i++) {
          if (values[i] < values[low]) low = i;
          if (values[i] > values[high]) high = i;
        }
        for (const k of new Set([start, Math.min(low, high), Math.max(low, high), i - 1])) {
          line += `${pen}${toPixel(x[k]).toFixed(1)} ${toY(values[k]).toFixed(1)}`;
          pen = "L";
        }
      }
    }
    const look = { fill: "none", stroke: colour, "stroke-linejoin": "round", "stroke-linecap": "round" };
    add(parent, "path", { ...look, class: name, d: line, "stroke-width": 1.5 * weight });
    if (dots.size) add(parent, "path", { ...look, class: "dots", d: [...dots].join(""), "stroke-width": 2.5 + 3.5 * weight });
  }

  function panel([top, bottom], low, high, title, count) {
    const toY = (value) => clamp(bottom - ((value - low) / (high - low)) * (bottom - top), -1e4, 1e4);
    for (const band of visibleBands().filter((band) => bands.indexOf(band) % 2 && visibleBands().length > 1)) {
      const [from, to] = [band.left, band.right].map((at) => clamp(toPixel(at), LEFT, width - RIGHT));
      add(svg, "rect", { x: from, width: to - from, y: top, height: bottom - top, fill: "#f1f3f5" });
    }
    add(svg, "path", { d: `M${LEFT} ${top}V${bottom}H${width - RIGHT}`, fill: "none", stroke: "#555" });
    if (low < -0.05 * high) add(svg, "path", { d: `M${LEFT} ${toY(0)}H${width - RIGHT}`, stroke: "#aaa" });
    for (const tick of ticks(low, high, count)) {
      add(svg, "path", { d: `M${LEFT} ${toY(tick)}h-4`, stroke: "#555" });
      add(svg, "text", { x: LEFT - 7, y: toY(tick) + 4, "text-anchor": "end" }, String(tick).replace("-", "−"));
    }
    add(svg, "text", { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, title);
    // A nested drawing clips what leaves it.
    const box = { x: LEFT, y: top, width: width - LEFT - RIGHT, height: bottom - top };
    return [add(svg, "svg", { ...box, viewBox: Object.values(box).join(" ") }), toY];
  }

  function drawLods() {
    const shown = curves.filter((curve) => curve.shown);
    const levels = (curve) => Object.entries(curve.thresholds).filter(([level]) => shown.length === 1 || level === "5%");
    let least = 0, most = -Infinity;
    for (const [first, end] of visibleBands().map(visibleRange)) {
      for (const values of shown.map(lodsOf)) {
        for (let i = first; i < end; i++) {
          if (values[i] < least) least = values[i];
          if (values[i] > most) most = values[i];
        }
      }
    }
    // Up to LOD 3 at least, so that noise does not look like a peak; and not far into a parametric LOD's abyss.
    const high = 1.08 * Math.max(3, most, ...shown.flatMap(levels).map(([, lod]) => lod));
    const low = Math.max(1.05 * least, Math.min(-4, -high, Number.isFinite(most) ? 1.5 * most : 0)) || -0.01 * high;
    const [area, toY] = panel(LOD, low, high, "LOD", 8);
    if (support) {
      const [from, to] = support.map(toPixel);
      add(area, "rect", { class: "support", x: from, width: to - from, y: 0, height: HEIGHT, fill: "#0072b2", opacity: 0.1 });
    }
    let lastLabel = -Infinity;
    const lines = shown.flatMap((curve) => levels(curve).map(([level, lod]) => ({ curve, level, y: toY(lod) })));
    for (const { curve, level, y } of lines.sort((a, b) => a.y - b.y)) {
      const d = `M${LEFT - 5.5 * shown.indexOf(curve)} ${y}H${width - RIGHT}`; // out of step, in case two coincide
      add(area, "path", { class: "threshold", d, stroke: curve.colour, "stroke-dasharray": DASHES[level] });
      if (y - lastLabel < 15) continue;
      add(svg, "text", { class: "halo", x: width - RIGHT - 3, y: y - 4, "text-anchor": "end" }, level);
      lastLabel = y;
    }
    for (const curve of shown) {
      const values = lodsOf(curve), below = new Set();
      const place = (lod) => toY(lod === -Infinity ? low - 0.1 * high : lod);
      trace(area, values, place, curve.colour, "curve", shown.length > 1 ? curve.weight : 1);
      for (const [first, end] of visibleBands().map(visibleRange)) {
        for (let i = first; i < end; i++) {
          if (joined ? values[i] === -Infinity : values[i] < low) below.add(`M${toPixel(x[i]).toFixed()} ${LOD[1]}l-4 -7h8z`);
        }
      }
      if (below.size) add(area, "path", { class: "below", d: [...below].join(""), fill: curve.colour });
    }
  }

  function drawPositions() {
    const seen = visibleBands(), base = INFORMATION[1], centred = { "text-anchor": "middle" };
    let title = "Chromosome", lastEnd = -Infinity;
    if (seen.length === 1) {
      const [band] = seen, rug = new Set();
      title = `Position on chromosome ${band.name} (Haldane cM)`;
      for (const tick of ticks(view[0] - band.shift, view[1] - band.shift, width / 90)) {
        add(svg, "path", { d: `M${toPixel(tick + band.shift)} ${base}v4`, stroke: "#555" });
        add(svg, "text", { ...centred, x: toPixel(tick + band.shift), y: base + 17 }, String(tick));
      }
      for (const at of unpack(band.map, Float32Array)) {
        const pixel = toPixel(at + band.shift);
        if (pixel >= LEFT && pixel <= width - RIGHT) rug.add(`M${pixel.toFixed()} ${LOD[1] + 3}v6`);
      }
      add(svg, "path", { class: "markers", d: [...rug].join(""), stroke: "#555" });
    } else {
      for (const band of seen) {
        const middle = toPixel((Math.max(band.left, view[0]) + Math.min(band.right, view[1])) / 2);
        if (middle - 3.9 * band.name.length < lastEnd) continue;
        add(svg, "text", { ...centred, x: middle, y: base + 17 }, band.name);
        lastEnd = middle + 3.9 * band.name.length;
      }
    }
    add(svg, "text", { ...centred, id: "axis-title", x: (LEFT + width - RIGHT) / 2, y: HEIGHT - 6 }, title);
    menu.value = seen.length === 1 ? bands.indexOf(seen[0]) : "";
  }

  function draw() {
    width = Math.max(svg.parentElement.clientWidth, 300);
    svg.setAttribute("viewBox", `0 0 ${width} ${HEIGHT}`);
    svg.replaceChildren();
    drawLods();
    const [area, toY] = panel(INFORMATION, 0, 1.03, "Information", 2.5);
    trace(area, information, toY, "#555", "information");
    drawPositions();
    const tall = { y: LOD[0], height: INFORMATION[1] - LOD[0], width: 0 };
    cursor = add(svg, "rect", { ...tall, fill: "#888" });
    brush = add(svg, "rect", { ...tall, fill: "#0072b2", opacity: 0.15 });
  }

  function setView(from, to) {
    const span = clamp(to - from, Math.min(0.01, whole[1]), whole[1]);
    from = clamp((from + to - span) / 2, 0, whole[1] - span);
    view = [from, from + span];
    draw();
  }

  function move(shift, factor) {
    const span = view[1] - view[0], middle = view[0] + span * (0.5 + shift);
    setView(middle - (span * factor) / 2, middle + (span * factor) / 2);
  }

  function openBand(band) {
    const margin = 0.01 * (x[band.end - 1] - x[band.first]) || band.right - band.left;
    setView(Math.max(x[band.first] - margin, band.left), Math.min(x[band.end - 1] + margin, band.right));
  }

  function reset() {
    support = null;
    if (bands.length === 1) openBand(bands[0]);
    else setView(...whole);
  }

  function readOut(at) {
    const band = bandAt(at);
    let i = Math.min(firstFrom(at, band.first, band.end), band.end - 1);
    if (i > band.first && at - x[i - 1] < x[i] - at) i--;
    cursor.setAttribute("x", toPixel(x[i]) - 0.5);
    cursor.setAttribute("width", x[i] >= view[0] && x[i] <= view[1] ? 1 : 0);
    byId("readout").textContent = [
      `Chromosome ${band.name}, ${cm[i].toFixed(2)} cM${mb[i] > 0 ? `, ${mb[i].toFixed(2)} Mb` : ""}${markers[i] ? `, ${markers[i]}` : ""}`,
      ...curves.filter((curve) => curve.shown).map((curve) => `${curve.name}: LOD ${show(lodsOf(curve)[i])}`),
      `information ${show(information[i])}`,
    ].join(" · ");
  }

  function pointer(event) {
    const box = svg.getBoundingClientRect();
    return clamp(((event.clientX - box.left) * width) / box.width, LEFT, width - RIGHT);
  }

  svg.onpointerdown = (event) => {
    if (event.button !== 0) return;
    dragStart = pointer(event);
    svg.setPointerCapture(event.pointerId);
  };
  svg.onpointermove = (event) => {
    const pixel = pointer(event);
    readOut(fromPixel(pixel));
    brush.setAttribute("x", Math.min(pixel, dragStart ?? pixel));
    brush.setAttribute("width", Math.abs(pixel - (dragStart ?? pixel)));
  };
  svg.onpointerup = (event) => {
    if (dragStart === null) return;
    const [from, to] = [dragStart, pointer(event)].sort((a, b) => a - b);
    dragStart = null;
    if (to - from > 4) setView(fromPixel(from), fromPixel(to));
    else if (visibleBands().length > 1) openBand(bandAt(fromPixel(from)));
  };
  svg.onpointercancel = () => (dragStart = null);
  svg.ondblclick = byId("reset").onclick = reset;
  byId("zoom-in").onclick = () => move(0, 0.5);
  byId("zoom-out").onclick = () => move(0, 2);
  byId("pan-left").onclick = () => move(-0.4, 1);
  byId("pan-right").onclick = () => move(0.4, 1);

  if (bands.length > 1) add(menu, "option", { value: "" }, "All chromosomes");
  bands.forEach((band, index) => add(menu, "option", { value: index }, `Chromosome ${band.name}`));
  menu.onchange = () => (menu.value === "" ? reset() : openBand(bands[menu.value]));

  for (const curve of curves) {
    const label = add(byId("legend"), "label");
    curve.box = add(label, "input", { type: "checkbox" });
    curve.box.checked = curve.shown;
    curve.box.onchange = () => {
      curve.shown = curve.box.checked;
      draw();
    };
    add(label, "i").style.color = curve.colour;
    add(label, "span", {}, curve.name);
  }

  for (const link of document.querySelectorAll("[data-peak]")) {
    link.onclick = () => {
      const [from, top, to] = link.dataset.peak.split(",").map((i) => x[i]);
      const band = bandAt(top), curve = curves[link.dataset.curve], margin = Math.max(to - from, 20);
      curve.shown = curve.box.checked = true;
      support = [from, to];
      openBand(band);
      setView(Math.max(from - margin, view[0]), Math.min(to + margin, view[1]));
      readOut(top);
    };
  }

  addEventListener("resize", draw);
  addEventListener("beforeprint", () => document.querySelectorAll("section > details").forEach((each) => (each.open = true)));
  reset();
})();
