// Draws a frame of _index_sets.py: a lower set, given by the heights of its columns.

const KEYS = ["family", "mirrored", "k1", "k2", "k", "w", "u", "N", "r"];

const view = explorer("index_sets", KEYS, (ui, { parameters, families }) => {
  const sliders = Object.entries(parameters).map(([key, [label, values]]) =>
    [key, ui.slider(key, label, () => [values[0], values.at(-1), values[1] - values[0]])]);
  const picture = panel("indices", "");
  const sizes = html("div", { class: "sizes" });
  const maximalMark = (x, y, r, more) => box(x - r, y - r, 2 * r, 2 * r, "maximal", more);
  const extremalMark = (x, y, r, more) =>
    svg("path", { d: `M${x - r} ${y}l${r} ${-r}l${r} ${r}l${-r} ${r}z`, class: "extremal", ...more });

  function draw() {
    const family = families[ui.get("family")];
    const frame = family.frames[family.parameters.map(ui.get).join()];
    for (const [key, node] of sliders) node.hidden = !family.parameters.includes(key);

    const reach = Math.max(6, frame.columns.length - 1, frame.columns[0] - 1);
    const low = ui.get("mirrored") ? -reach : 0;
    const grid = integerGrid([low, low], [reach, reach], picture.width(), 420, "h");
    const { x, y, cell } = grid;
    const span = range(low, reach + 1);
    const dots = span.flatMap((a) => span.map((b) =>
      Math.abs(b) < (frame.columns[Math.abs(a)] ?? 0)
        ? circle(x(a), y(b), 0.22 * cell, isMember([a, b]) ? "member" : "flip", { "data-h": [a, b] })
        : circle(x(a), y(b), 0.9, "absent")));
    const mark = (indices, shape, radius) =>
      indices.map((h) => shape(x(h[0]), y(h[1]), radius * cell, { "data-h": h }));
    picture.heading.textContent = `Λ = { h ≥ 0 : ${family.formula} }`;
    picture.draw(grid, `The indices of the ${ui.get("family")} on a grid`, grid.marks,
      mark(frame.maximal, maximalMark, 0.43), mark(frame.extremal, extremalMark, 0.43), dots);

    const counts = [...frame.sizes, frame.maximal.length, frame.extremal.length];
    const names = ["indices, #Λ", "mirrored, #M(Λ)", "sums, #(Λ ⊕ Λ)", "maximal", "extremal"];
    sizes.replaceChildren(...names.map((name, i) =>
      html("div", {}, html("strong", {}, String(counts[i])), ` ${name}`)));
    const only = (these, those) =>
      these.filter((h) => !those.some((g) => `${g}` === `${h}`)).map(tuple).join(", ") || "none";
    return [
      `#Λ = ${counts[0]} and #M(Λ) = ${counts[1]}.`,
      `Maximal but not extremal: ${only(frame.maximal, frame.extremal)}. ` +
        `Extremal but not maximal: ${only(frame.extremal, frame.maximal)}.`,
    ];
  }

  const key = legend(
    ["in Λ", circle(0, 0, 5, "member")],
    ["sign flip", circle(0, 0, 5, "flip")],
    ["maximal: not below another index", maximalMark(0, 0, 7)],
    ["extremal: not midway between two others", extremalMark(0, 0, 8)]);
  const parts = [
    html("div", { class: "bar" },
      ui.select("family", "Family", Object.keys(families)), ui.checkbox("mirrored", "Show the mirror")),
    html("div", { class: "sliders" }, sliders.map(([, node]) => node)),
    html("div", { class: "beside" }, picture.node, html("div", {}, sizes, key)),
    ui.status,
  ];
  return { parts, draw };
});

export default view;
