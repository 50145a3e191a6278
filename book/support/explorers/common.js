// What the explorers share: elements, controls bound to a model, and panels to draw on.
// This file is prepended to each explorer's own, which defines `view` and exports it.

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else node.setAttribute(key, value);
  }
  node.append(...children.flat());
  return node;
}
const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const range = (start, stop) => Array.from({ length: stop - start }, (_, i) => start + i);
const scale = (a, b, from, to) => (value) => from + ((value - a) * (to - from)) / (b - a);
const mod = (value, n) => ((value % n) + n) % n;
const dot = (h, z) => h.reduce((sum, entry, j) => sum + entry * z[j], 0);
const isMember = (h) => h.every((entry) => entry >= 0);
const number = (value) => String(value).replace("-", "−");
const tuple = (h) => `(${h.map(number).join(",\u00a0")})`;
const subscript = (j) => "₀₁₂₃₄₅₆₇₈₉"[j];
const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const text = (x, y, content, style = "") => svg("text", { x, y, class: style }, String(content));
const line = (x1, y1, x2, y2, style) => svg("line", { x1, y1, x2, y2, class: style });
const circle = (cx, cy, r, style, more = {}) => svg("circle", { cx, cy, r, class: style, ...more });
const box = (x, y, width, height, style, more = {}) =>
  svg("rect", { x, y, width, height, class: style, ...more });
const culprit = (x, y, r, more) => box(x - r, y - r, 2 * r, 2 * r, "forbidden", { rx: 3, ...more });

/** The Chebyshev nodes cos(2π i z / n), for i = 0, …, ⌊n/2⌋. */
const nodes = (n, z) =>
  range(0, Math.floor(n / 2) + 1).map((i) => z.map((c) => Math.cos((2 * Math.PI * i * c) / n)));
/** Some lattices visit a node twice. */
const countDistinct = (points) => new Set(points.map((p) => `${p.map((c) => Math.round(1e9 * c))}`)).size;

/** Axes along the left and lower edges of a plot, with ticks given as [position, label]. */
function axes([left, top, right, bottom], xName, xTicks, yName, yTicks) {
  const middle = (top + bottom) / 2;
  const side = text(7, middle, yName, "name");
  if (yName.length > 2) side.setAttribute("transform", `rotate(-90 7 ${middle})`);
  return [
    box(left, top, right - left, bottom - top, "frame"),
    ...xTicks.map(([x, label]) => text(x, bottom + 11, label, "tick")),
    ...yTicks.map(([y, label]) => text(left - 5, y, label, "tick end")),
    text((left + right) / 2, bottom + 27, xName, "name"),
    side,
  ];
}

/** Square cells for the integer points from `low` to `high`, within a width and a height. */
function integerGrid(low, high, width, maxHeight, symbol) {
  const [columns, rows] = [0, 1].map((j) => high[j] - low[j] + 1);
  const cell = Math.min((width - 40) / columns, (maxHeight - 38) / rows);
  const x = (h) => 36 + (h - low[0] + 0.5) * cell;
  const y = (h) => 2 + (high[1] - h + 0.5) * cell;
  const every = cell > 21 ? 1 : cell > 14 || (cell > 10 && low[0] === 0) ? 2 : 5;
  const ticks = (j, place) =>
    range(low[j], high[j] + 1).filter((h) => h % every === 0).map((h) => [place(h), number(h)]);
  const frame = [36, 2, 36 + columns * cell, 2 + rows * cell];
  const marks = axes(frame, `${symbol}₁`, ticks(0, x), `${symbol}₂`, ticks(1, y));
  return { x, y, cell, marks, width: frame[2] + 4, height: frame[3] + 36 };
}

/** The square [−1, 1]², with a margin so that nodes on its edge show whole. */
function square(width, maxHeight) {
  const side = Math.min(width - 44, maxHeight - 42);
  const [x, y] = [scale(-1, 1, 36, 36 + side), scale(-1, 1, 6 + side, 6)];
  const ticks = (place) => [-1, 0, 1].map((value) => [place(value), number(value)]);
  const marks = axes([36, 6, 36 + side, 6 + side], "x₁", ticks(x), "x₂", ticks(y));
  const dots = (points, radius, style) =>
    points.map((p) => circle(x(p[0]), y(p[1]), radius, style, { "data-node": p }));
  return { x, y, side, marks, dots, width: side + 44, height: side + 42 };
}

/** A titled picture. It is drawn in real pixels, so its text keeps its size on a phone. */
function panel(name, title) {
  const picture = svg("svg", { role: "img" });
  const heading = html("div", { class: "title" }, title);
  const node = html("div", { class: "panel", "data-panel": name }, heading, picture);
  return {
    node,
    heading,
    width: () => Math.max(node.clientWidth, 220),
    draw({ width, height }, description, ...marks) {
      const size = { width, height, viewBox: `0 0 ${width} ${height}`, "aria-label": description };
      fill(picture, size, []).replaceChildren(...marks.flat(3));
    },
  };
}

/** A legend; each entry is [label, ...marks], the marks centred on the origin. */
const legend = (...entries) =>
  html("div", { class: "legend" }, entries.map(([label, ...marks]) =>
    html("span", {},
      svg("svg", { width: 22, height: 18, viewBox: "-11 -9 22 18", "aria-hidden": true }, marks),
      label)));

/** Controls that follow the model and write to it. Each is a native input with a label. */
function controls(model) {
  const refreshers = [];
  const get = (key) => model.get(key);
  const set = (changes) => {
    for (const [key, value] of Object.entries(changes)) model.set(key, value);
    model.save_changes();
  };
  const bound = (node, refresh) => (refreshers.push(refresh), node);
  const button = (label, onclick, more = {}) =>
    html("button", { type: "button", onclick, ...more }, label);
  return {
    get,
    set,
    button,
    refresh: () => refreshers.forEach((refresh) => refresh()),
    select(key, label, options, also = {}) {
      const onchange = () => set({ ...also, [key]: input.value });
      const input = html("select", { "aria-label": label, onchange },
        options.map((option) => html("option", {}, option)));
      return bound(html("label", { class: "field" }, label, input), () => (input.value = get(key)));
    },
    checkbox(key, label) {
      const input = html("input", { type: "checkbox", onchange: () => set({ [key]: input.checked }) });
      return bound(html("label", { class: "field" }, input, label), () => (input.checked = get(key)));
    },
    /** `limits` returns [min, max, step]; it is asked again at every refresh. */
    slider(key, label, limits) {
      const send = () => set({ [key]: input.valueAsNumber });
      const input = html("input", { type: "range", "aria-label": label, oninput: send });
      const value = html("span", { class: "value", "aria-hidden": true });
      const node = html("div", { class: "slider" },
        html("span", { class: "label" }, `${label} = `, value),
        button("−", () => (input.stepDown(), send()), { "aria-label": `decrease ${label}` }),
        input,
        button("+", () => (input.stepUp(), send()), { "aria-label": `increase ${label}` }));
      return bound(node, () => {
        [input.min, input.max, input.step] = limits();
        input.value = get(key);
        value.textContent = input.value;
      });
    },
  };
}

/**
 * Make an anywidget view. `build(ui, data)` returns the view's elements, a function that draws the
 * current state and returns the status text, and optionally a function that stops its timers.
 */
function explorer(name, keys, build) {
  return {
    render({ model, el }) {
      const status = html("div", { class: "status", role: "status" });
      const ui = { ...controls(model), status };
      const { parts, draw, stop } = build(ui, model.get("data"));
      const root = html("div", {
        class: "explorer tex2jax_ignore mathjax_ignore",
        role: "group",
        "aria-label": `Live figure: ${name.replace("_", " ")}`,
        "data-explorer": name,
      }, parts);
      // Otherwise JupyterLab takes their keys as its own commands: arrows move between cells.
      for (const control of root.querySelectorAll("input, select, button")) {
        control.dataset.lmSuppressShortcuts = "true";
      }
      el.replaceChildren(root);
      let width = 0;
      const update = () => {
        width = root.clientWidth;
        ui.refresh();
        const [headline, detail, verdict = ""] = draw();
        status.dataset.verdict = verdict;
        if (status.textContent !== `${headline} ${detail}`) {
          status.replaceChildren(html("strong", {}, headline), ` ${detail}`);
        }
      };
      const observer = new ResizeObserver(() => {
        if (root.clientWidth && root.clientWidth !== width) requestAnimationFrame(update);
      });
      observer.observe(root);
      keys.forEach((key) => model.on(`change:${key}`, update));
      update();
      return () => {
        observer.disconnect();
        keys.forEach((key) => model.off(`change:${key}`, update));
        stop?.();
      };
    },
  };
}

/** Run a view on a static page, where this small object stands in for the widget's model. */
function standAlone(name, view, state) {
  const el = document.querySelector(`[data-explorer-host="${name}"]:not([data-taken])`);
  el.dataset.taken = "";
  const listeners = new Set();
  const model = {
    get: (key) => state[key],
    set: (key, value) => (state[key] = value),
    on: (_, listener) => listeners.add(listener),
    save_changes: () => listeners.forEach((listener) => listener()),
  };
  view.render({ model, el });
}
