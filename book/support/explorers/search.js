// Steps through a run of _search.py. A trial is [n, z, collision], with n null over the integers.

/** Group consecutive trials that vary the same thing: one row of the tape each. */
function stages(trials, method) {
  const rows = [];
  trials.forEach(([n, z, collision], i) => {
    const modulus = method === "two-step" && n !== null;
    const label = modulus ? "n" : `z${subscript(z.length)}${n === null ? "" : `, n = ${n}`}`;
    if (rows.at(-1)?.label !== label) rows.push({ label, cells: [] });
    rows.at(-1).cells.push({ step: i + 1, value: modulus ? n : z.at(-1), accepted: !collision });
  });
  return rows;
}

/** One row of dots for each value of the last entry of h; a collision is a shared column. */
function drawRows(picture, mirror, [n, z, collision], reach) {
  const j = z.length;
  const indices = mirror.filter((h) => h.slice(j).every((c) => c === 0)).map((h) => h.slice(0, j));
  const top = Math.max(...mirror.flat());
  const [width, height] = [picture.width(), 220];
  const [left, right, bottom] = [36, width - 4, height - 36];
  const x = scale(-reach - 0.7, reach + 0.7, left, right);
  const y = scale(-top, top, bottom - 32, 34);
  const unit = x(1) - x(0);
  const radius = Math.max(2.6, Math.min(7, 0.42 * unit));
  // Residues are centred on 0, so that a modulus moves only the values that do not fit.
  const low = n === null ? -reach : -Math.floor((n - 1) / 2);
  const high = n === null ? reach : low + n - 1;
  const place = (h) => (n === null ? dot(h, z) : low + mod(dot(h, z) - low, n));

  const every = unit > 30 ? 1 : unit > 5 ? 5 : 10;
  const ticks = range(-reach, reach + 1).filter((v) => v % every === 0).map((v) => [x(v), number(v)]);
  const levels = range(-top, top + 1).map((t) => [y(t), number(t)]);
  const name = n === null ? "h·z" : `h·z mod ${n}, centred on 0`;
  const columns = range(low, high + 1).map((v) =>
    box(x(v - 0.5) + 0.5, 2, unit - 1, bottom - 2, collision && v === place(collision[0]) ? "clash" : "slot"));
  const ghosts = indices.filter((h) => place(h) !== dot(h, z) && Math.abs(dot(h, z)) <= reach)
    .map((h) => circle(x(dot(h, z)), y(h.at(-1)), radius, "ghost"));
  const dots = [...indices.filter((h) => !isMember(h)), ...indices.filter(isMember)].map((h) =>
    circle(x(place(h)), y(h.at(-1)), radius, isMember(h) ? "member" : "flip",
      { "data-h": h, "data-value": place(h) }));
  const pair = [...(collision ?? [])].sort((g, h) => h.at(-1) - g.at(-1));
  const culprits = pair.map((h, i) => [
    culprit(x(place(h)), y(h.at(-1)), radius + 2.5, { "data-culprit": h }),
    text(Math.max(left + 34, Math.min(right - 34, x(place(h)))),
      i ? bottom - 10 : 12, tuple(h), "halo"),
  ]);
  const link = collision
    ? line(x(place(pair[0])), y(pair[0].at(-1)), x(place(pair[1])), y(pair[1].at(-1)), "forbidden") : [];
  picture.heading.textContent = `The signed indices h in ${plural(j, "coordinate")}, with z = ${tuple(z)}`;
  picture.draw({ width, height }, `Each signed index at its value ${name}, in one row for each last entry`,
    columns, axes([left, 2, right, bottom], name, ticks, `h${subscript(j)}`, levels),
    ghosts, link, dots, culprits);
}

function explain(trials, step, method) {
  const [n, z, collision] = trials[step - 1];
  const component = `z${subscript(z.length)} = ${z.at(-1)}`;
  const candidate = n === null ? component : method === "two-step" ? `n = ${n}` : `${component} with n = ${n}`;
  const next = trials[step];
  if (collision) {
    const [a, b] = collision.map((h) => number(dot(h, z)));
    const reason = a === b ? `both give ${a}` : `give ${a} and ${b}, which agree modulo ${n}`;
    const restart = method === "dimensionwise" && next[0] > n
      ? ` That was the last candidate, so n grows to ${next[0]}.` : "";
    return [`Reject ${candidate}.`, `${collision.map(tuple).join(" and ")} ${reason}.${restart}`, "no"];
  }
  const sequel = !next ? `The search ends with n = ${n} and z = ${tuple(z)}, after ${step} candidates.`
    : next[1].length > z.length ? `No forbidden pair shares a column. On to z${subscript(z.length + 1)}.`
    : `The vector z = ${tuple(z)} is complete. Now for the modulus, from n = ${next[0]} upwards.`;
  return [`Accept ${candidate}.`, sequel, "yes"];
}

const view = explorer("search", ["index_set", "method", "plan", "step"], (ui, { sets, methods, plans }) => {
  const run = () => sets[ui.get("index_set")].runs[ui.get("method")][ui.get("plan")];
  const current = () => Math.min(ui.get("step"), run().length);
  const picture = panel("rows", "");
  // The tape repeats the slider for those with a pointer, so it stays out of the tab order.
  const tape = html("div", { class: "tape", "aria-hidden": true });

  let timer = null;
  function stop() {
    clearInterval(timer);
    timer = null;
    play.textContent = "Play";
  }
  const play = ui.button("Play", () => {
    if (timer) return stop();
    if (current() === run().length) ui.set({ step: 1 });
    play.textContent = "Pause";
    timer = setInterval(() => {
      ui.set({ step: Math.min(current() + 1, run().length) });
      if (current() === run().length) stop();
    }, run().length > 60 ? 300 : 800);
  });
  const skip = ui.button("Next accepted", () => {
    const found = run().findIndex(([, , collision], i) => i >= current() && !collision);
    if (found >= 0) ui.set({ step: found + 1 });
  });

  function draw() {
    const [trials, step, method] = [run(), current(), ui.get("method")];
    const { mirror } = sets[ui.get("index_set")];
    // One scale for the whole run, so that the rows are seen to slide.
    const reach = Math.max(...trials.map(([n, z]) =>
      n === null ? Math.max(...mirror.map((h) => dot(h.slice(0, z.length), z))) : Math.floor(n / 2)));
    drawRows(picture, mirror, trials[step - 1], reach);
    const chip = (cell) => html("span", {
      class: `chip ${cell.step > step ? "" : cell.accepted ? "yes" : "no"} ${cell.step === step ? "now" : ""}`,
      onclick: () => ui.set({ step: cell.step }),
    }, String(cell.value));
    tape.replaceChildren(...stages(trials, method).flatMap(({ label, cells }) =>
      [html("span", {}, label), html("div", {}, cells.map(chip))]));
    return explain(trials, step, method);
  }

  const restart = { step: 1 };
  const parts = [
    html("div", { class: "bar" },
      ui.select("index_set", "Index set", Object.keys(sets), restart),
      ui.select("method", "Search", methods, restart),
      ui.select("plan", "Plan", plans, restart)),
    html("div", { class: "bar" },
      ui.slider("step", "step", () => [1, run().length, 1]), html("div", { class: "bar" }, play, skip)),
    ui.status,
    picture.node,
    legend(
      ["in Λ", circle(0, 0, 5, "member")],
      ["sign flip", circle(0, 0, 5, "flip")],
      ["before wrapping around", circle(0, 0, 5, "ghost")],
      ["the pair that rejects it", culprit(0, 0, 6)]),
    html("div", { class: "title" }, "The candidates, in order"),
    tape,
  ];
  return { parts, draw, stop };
});

export default view;
