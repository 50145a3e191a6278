// Draws a frame of _reconstruction.py. Only the picture of the polynomial is evaluated here.

/** The indices of total degree at most k, in lexicographic order like the coefficients. */
const triangle = (k) => range(0, k + 1).flatMap((a) => range(0, k - a + 1).map((b) => [a, b]));

/** The expansion at the centres of size × size pixels, row by row from the top. */
function evaluate(coefficients, k, size) {
  const basis = range(0, size).map((i) => {
    const angle = Math.acos((2 * i + 1) / size - 1);
    return range(0, k + 1).map((a) => (a ? Math.SQRT2 * Math.cos(a * angle) : 1));
  });
  const indices = triangle(k);
  return [...basis].reverse().flatMap((y) =>
    basis.map((x) => indices.reduce((sum, [a, b], i) => sum + coefficients[i] * x[a] * y[b], 0)));
}

// Five samples of viridis, which is ordered by lightness and so safe for colour-blind readers.
const RAMP = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
function colour(fraction) {
  const t = Math.max(0, Math.min(1, fraction)) * (RAMP.length - 1);
  const i = Math.min(Math.floor(t), RAMP.length - 2);
  return RAMP[i].map((c, j) => Math.round(c + (t - i) * (RAMP[i + 1][j] - c)));
}
const colourKey = (low, high) => [low,
  html("span", { class: "ramp", style: `background: linear-gradient(90deg, ${RAMP.map((c) => `rgb(${c})`)})` }),
  high];

function heatMap(plot, pixels, fraction) {
  const size = Math.sqrt(pixels.length);
  const canvas = html("canvas", { width: size, height: size });
  const bytes = Uint8ClampedArray.from(pixels.flatMap((value) => [...colour(fraction(value)), 255]));
  canvas.getContext("2d").putImageData(new ImageData(bytes, size), 0, 0);
  return svg("image", { href: canvas.toDataURL(), x: plot.x(-1), y: plot.y(1), width: plot.side, height: plot.side });
}

const power = (exponent) =>
  exponent ? `10${[...String(exponent)].map((c) => (c === "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[c])).join("")}` : "1";
function scientific(value) {
  const [digits, exponent] = value.toExponential(1).split("e");
  return value >= 0.01 ? String(value) : `${digits}\u00a0×\u00a0${power(Number(exponent))}`;
}

const SMALLEST = -6; // the exponent at the dark end of the coefficients' colours
const HEIGHT = 240;

function drawCoefficients(picture, coefficients, k, aliased) {
  const reach = Math.max(k, 8);
  const grid = integerGrid([0, 0], [reach, reach], picture.width(), HEIGHT, "k");
  const { x, y, cell } = grid;
  const cells = triangle(k).map(([a, b], i) => [
    box(x(a - 0.5), y(b + 0.5), cell, cell, "cell", {
      fill: `rgb(${colour(1 - Math.log10(Math.abs(coefficients[i])) / SMALLEST)})`,
      "data-k": [a, b],
      "data-coefficient": coefficients[i],
    }),
    aliased.includes(i) ? circle(x(a), y(b), 0.24 * cell, "aliased", { "data-k": [a, b] }) : [],
  ]);
  picture.draw(grid, "The size of each computed coefficient", cells, grid.marks);
}

function drawErrors(picture, { degrees, frames, roundOff }, name, lattice, k) {
  const width = picture.width();
  const exponents = (series) => series.map((frame) => Math.log10(frame.errors[name] || roundOff));
  const all = Object.values(frames).flatMap(exponents);
  const [low, high] = [Math.floor(Math.min(...all)), Math.ceil(Math.max(...all))];
  const bounds = [56, 6, width - 4, HEIGHT - 36];
  const x = scale(degrees[0] - 0.6, degrees.at(-1) + 0.6, bounds[0], bounds[2]);
  const y = scale(low - 0.2, high, bounds[3], bounds[1]);
  const every = Math.ceil((high - low) / 6);
  const levels = range(low, high + 1).filter((e) => e % every === 0).map((e) => [y(e), power(e)]);
  const ticks = degrees.filter((degree) => degree % 2 === 0).map((degree) => [x(degree), degree]);
  const curve = (series, style) =>
    svg("polyline", { class: style, points: exponents(series).map((e, i) => [x(degrees[i]), y(e)]).join(" ") });
  const heights = exponents(frames[lattice]).map(y);
  picture.draw({ width, height: HEIGHT }, "The error against the degree, on a logarithmic scale",
    axes(bounds, "degree", ticks, "largest error", levels),
    Object.values(frames).map((series) => curve(series, "other")),
    curve(frames[lattice], "curve"),
    degrees.map((degree, i) => circle(x(degree), heights[i], degree === k ? 6 : 2.5, "member")));
}

const view = explorer("reconstruction", ["function", "lattice", "degree"], (ui, data) => {
  const { degrees, functions, frames } = data;
  const original = panel("function", "");
  const rebuilt = panel("polynomial", "");
  const spectrum = panel("coefficients", "Size of the computed coefficients");
  const errors = panel("errors", "");
  const valueKeys = [original, rebuilt].map(({ node }) => node.appendChild(html("div", { class: "legend" })));
  const spectrumKey = legend(["aliased", circle(0, 0, 4, "aliased")]);
  spectrumKey.prepend(html("span", {}, colourKey(`≤ ${power(SMALLEST)}`, "1")));
  spectrum.node.append(spectrumKey);
  const floor = html("span", {}, `round-off is drawn at ${power(Math.log10(data.roundOff))}`);
  const errorKey = legend(
    ["this lattice", line(-10, 0, 10, 0, "curve")], ["the other three", line(-10, 0, 10, 0, "other")]);
  errorKey.append(floor);
  errors.node.append(errorKey);

  function draw() {
    const [name, lattice, k] = ["function", "lattice", "degree"].map(ui.get);
    const { formula, pixels } = functions[name];
    const { n, z, plan, admissible, aliased, ...frame } = frames[lattice][degrees.indexOf(k)];
    const [coefficients, error] = [frame.coefficients[name], frame.errors[name]];
    const [low, high] = [Math.min(...pixels), Math.max(...pixels)];
    const fraction = scale(low, high, 0, 1);
    const size = Math.sqrt(pixels.length);
    const points = nodes(n, z);

    const [left, right] = [original, rebuilt].map((picture) => square(picture.width(), HEIGHT));
    original.heading.textContent = `f = ${formula}`;
    original.draw(left, "The function, with the nodes at which it is sampled",
      heatMap(left, pixels, fraction), left.marks, left.dots(points, k > 10 ? 2 : 3, "sample"));
    rebuilt.heading.textContent = `Rebuilt from its values at the ${countDistinct(points)} dots`;
    rebuilt.draw(right, "The reconstructed polynomial, in the same colours",
      heatMap(right, evaluate(coefficients, k, size), fraction), right.marks);
    for (const key of valueKeys) {
      key.replaceChildren(html("span", {}, colourKey(...[low, high].map((v) => number(v.toFixed(1))))));
    }
    drawCoefficients(spectrum, coefficients, k, aliased);
    errors.heading.textContent = `Largest error on a ${size} × ${size} grid`;
    floor.hidden = Object.values(frames).flat().every((other) => other.errors[name]);
    drawErrors(errors, data, name, lattice, k);

    const count = coefficients.length;
    const mixed = admissible ? `No two of the ${count} basis functions are confused.`
      : aliased.length === 1 ? `Aliasing spoils only the coefficient of ${tuple(triangle(k)[aliased[0]])}.`
      : `Aliasing spoils ${aliased.length} of the ${count} coefficients.`;
    return [
      `n = ${n}, z = ${tuple(z)} is ${admissible ? "" : "not "}admissible for Plan ${plan}.`,
      `${mixed} The error is ${error ? scientific(error) : "only round-off"}.`,
      admissible ? "yes" : "no",
    ];
  }

  const parts = [
    html("div", { class: "bar" },
      ui.select("function", "Function", Object.keys(functions)),
      ui.select("lattice", "Lattice", Object.keys(frames))),
    ui.slider("degree", "total degree", () => [degrees[0], degrees.at(-1), 1]),
    ui.status,
    html("div", { class: "panels" }, original.node, rebuilt.node, spectrum.node, errors.node),
  ];
  return { parts, draw };
});

export default view;
