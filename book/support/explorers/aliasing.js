// Residues, collisions and nodes of a lattice in the plane, and the hunt for the smallest n.

const RULES = {
  A: "No two flips may meet on a residue.",
  B: "Proper flips (hollow dots) may meet each other.",
  C: "As B, and an index may meet its own flips.",
};
const PLANS = Object.keys(RULES);

/** Whether the plan forbids the mirrored indices g ≠ h to share a residue: Lemma 2.3. */
function forbids(plan, g, h) {
  if (plan === "A") return true;
  if (!isMember(g) && !isMember(h)) return false;
  return plan === "B" || g.some((entry, j) => Math.abs(entry) !== Math.abs(h[j]));
}

/** Every pair of the indices with equal residues. */
function collisions(indices, n, z) {
  const bins = range(0, n).map(() => []);
  const pairs = [];
  for (const h of indices) {
    const bin = bins[mod(dot(h, z), n)];
    for (const g of bin) pairs.push([g, h]);
    bin.push(h);
  }
  return { bins, pairs };
}

const violations = (plan, pairs) => pairs.filter(([g, h]) => forbids(plan, g, h));

/** The control point of the gentle arc from g to h that best avoids the other indices. */
function controlPoint(g, h, indices) {
  const [dx, dy] = [h[0] - g[0], h[1] - g[1]];
  const others = indices.filter((p) => p !== g && p !== h);
  const candidates = [0.9, -0.9, 0.5, -0.5, 1.3, -1.3, 0.2, -0.2].map((bend) => {
    const across = bend / Math.hypot(dx, dy);
    const c = [g[0] + dx / 2 - across * dy, g[1] + dy / 2 + across * dx];
    const arc = range(1, 24).map((i) => i / 24).map((t) =>
      [0, 1].map((j) => (1 - t) ** 2 * g[j] + 2 * t * (1 - t) * c[j] + t ** 2 * h[j]));
    const gaps = others.flatMap((p) => arc.map((q) => Math.hypot(p[0] - q[0], p[1] - q[1])));
    return { c, clearance: Math.min(0.45, ...gaps) };
  });
  return candidates.reduce((a, b) => (b.clearance > a.clearance + 1e-9 ? b : a)).c;
}

function drawIndices(picture, mirror, n, z, pairs, plan, guilty) {
  const high = [0, 1].map((j) => Math.max(...mirror.map((h) => h[j])));
  const grid = integerGrid(high.map((h) => -h), high, picture.width(), high[1] > 3 ? 340 : 290, "h");
  const { x, y, cell } = grid;
  const radius = Math.min(14, 0.33 * cell);
  const arcs = pairs.map(([g, h]) => {
    const [cx, cy] = controlPoint(g, h, pairs.length > 60 ? [] : mirror);
    return svg("path", {
      d: `M${x(g[0])} ${y(g[1])}Q${x(cx)} ${y(cy)} ${x(h[0])} ${y(h[1])}`,
      class: forbids(plan, g, h) ? "forbidden" : "allowed",
      opacity: Math.max(0.25, Math.min(1, 25 / pairs.length)),
      "data-pair": [g, h],
    });
  });
  const dots = mirror.map((h) => {
    const residue = mod(dot(h, z), n);
    const kind = isMember(h) ? "member" : "flip";
    return svg("g", { "data-h": h, "data-residue": residue },
      guilty.has(h) ? culprit(x(h[0]), y(h[1]), radius + 2.5) : [],
      circle(x(h[0]), y(h[1]), radius, kind),
      text(x(h[0]), y(h[1]), residue, `on-${kind}`));
  });
  picture.draw(grid, "The signed indices with their residues; arcs join those that collide",
    grid.marks, arcs, dots);
}

function drawBins(picture, bins, guilty) {
  const [width, n, floor] = [picture.width(), bins.length, 58];
  const cell = (width - 8) / n;
  const tallest = Math.max(...bins.map((bin) => bin.length));
  const rise = Math.min(14, cell, (floor - 4) / tallest);
  const marks = bins.map((bin, r) => {
    const x = 4 + (r + 0.5) * cell;
    const stack = [...bin.filter(isMember), ...bin.filter((h) => !isMember(h))];
    return [
      box(x - cell / 2 + 0.5, 0, cell - 1, floor, bin.some((h) => guilty.has(h)) ? "clash" : "slot"),
      stack.map((h, i) => circle(x, floor - 2 - (i + 0.5) * rise, Math.max(1.5, 0.38 * rise),
        isMember(h) ? "member" : "flip")),
      r % (cell > 17 ? 1 : 5) ? [] : text(x, floor + 11, r, "tick"),
    ];
  });
  const used = bins.filter((bin) => bin.length).length;
  picture.draw({ width, height: floor + 20 }, `${used} of the ${n} residues are taken`, marks);
}

function drawChoices(picture, mirror, n, [z1, z2], choose) {
  const width = picture.width();
  const cell = (width - 22) / n;
  const marks = range(0, n).map((c) => {
    const { pairs } = collisions(mirror, n, [z1, c]);
    const x = 18 + c * cell;
    const cells = PLANS.map((plan, row) =>
      box(x + 0.5, 2 + 19 * row, cell - 1, 17, violations(plan, pairs).length ? "slot" : "works",
        { "data-plan": plan, "data-z2": c }));
    return svg("g", { class: "clickable", onclick: () => choose(c) },
      cells, c % (cell > 17 ? 1 : 5) ? [] : text(x + cell / 2, 69, c, "tick"));
  });
  picture.heading.textContent = `The z₂ that work with n = ${n}, z₁ = ${z1}`;
  const working = (plan) => marks.flatMap((g, c) => g.querySelector(`.works[data-plan=${plan}]`) ? [c] : []);
  const description = PLANS.map((plan) => `Plan ${plan}: ${working(plan).join(", ") || "none"}`);
  picture.draw({ width, height: 78 }, description.join("; "), marks,
    PLANS.map((plan, row) => text(7, 11 + 19 * row, plan)),
    box(18 + mod(z2, n) * cell, 1, cell, 57, "cursor"));
}

const view = explorer("aliasing", ["index_set", "plan", "n", "z1", "z2"], (ui, { sets, maxN }) => {
  const indices = panel("indices", "Residues h·z mod n of the mirrored set");
  const samples = panel("nodes", "");
  const residues = panel("residues", "The signed indices, stacked by residue");
  const choices = panel("choices", "");
  const group = `plan-${Math.random()}`;
  const cards = PLANS.map((plan) => {
    const input = html("input", {
      type: "radio", name: group, "aria-label": `Plan ${plan}`, onchange: () => ui.set({ plan }),
    });
    const [verdict, record] = [html("span", { class: "verdict" }), html("span", { class: "record" })];
    const node = html("label", { class: "plan", "data-plan": plan },
      html("strong", {}, input, `Plan ${plan}`), verdict, html("span", { class: "rule" }, RULES[plan]), record);
    return { plan, input, verdict, record, node };
  });
  const best = {};

  function draw() {
    const [name, plan, n] = ["index_set", "plan", "n"].map(ui.get);
    const z = [ui.get("z1"), ui.get("z2")];
    const { mirror, goals } = sets[name];
    const { bins, pairs } = collisions(mirror, n, z);
    const bad = violations(plan, pairs);
    const guilty = new Set(bad.flat());

    for (const card of cards) {
      const count = violations(card.plan, pairs).length;
      const key = name + card.plan;
      if (!count) best[key] = Math.min(n, best[key] ?? n);
      card.input.checked = card.plan === plan;
      card.node.dataset.verdict = count ? "no" : "yes";
      card.verdict.textContent = count ? `✗ ${plural(count, "bad pair")}` : "✓ admissible";
      card.record.textContent = !best[key] ? "Your best: none\u00a0yet"
        : best[key] === goals[card.plan].n ? `★ Smallest: n\u00a0=\u00a0${best[key]}` : `Your best: n\u00a0=\u00a0${best[key]}`;
    }
    drawIndices(indices, mirror, n, z, pairs, plan, guilty);
    drawBins(residues, bins, guilty);
    drawChoices(choices, mirror, n, z, (z2) => ui.set({ z2 }));
    const plot = square(samples.width(), 230);
    const points = nodes(n, z);
    samples.heading.textContent = `${plural(countDistinct(points), "distinct node")} cos(2π i z / n)`;
    samples.draw(plot, "The nodes in the square", plot.marks, plot.dots(points, 4, "node"));

    if (bad.length) {
      // The pair with the most members of Λ is the one that the most plans object to.
      const weight = (pair) => pair.filter(isMember).length;
      const [g, h] = bad.reduce((a, b) => (weight(b) > weight(a) ? b : a));
      const kind = !forbids("B", g, h) ? "Both are flips, so Plans B and C would allow it."
        : !forbids("C", g, h) ? "One is a flip of the other, so Plan C would allow it."
        : "No plan allows that.";
      const reason = `${tuple(h)} and ${tuple(g)} share the residue ${mod(dot(h, z), n)}. ${kind}`;
      return [`Not admissible for Plan ${plan}.`, reason, "no"];
    }
    const forgiven = pairs.length ? `It forgives ${plural(pairs.length, "collision")}.` : "All residues differ.";
    const { n: least, bound } = goals[plan];
    const hunt = n === least ? "No smaller n works: you have found the minimum!"
      : `A smaller n works too. Can you find the least? It is at least ${bound}.`;
    return [`Admissible for Plan ${plan}.`, `${forgiven} ${hunt}`, "yes"];
  }

  function reveal() {
    const { n, z } = sets[ui.get("index_set")].goals[ui.get("plan")];
    ui.set({ n, z1: z[0], z2: z[1] });
  }

  const parts = [
    html("div", { class: "bar" },
      ui.select("index_set", "Index set", Object.keys(sets)), ui.button("Show a smallest lattice", reveal)),
    html("div", { class: "cards", role: "radiogroup", "aria-label": "Plan" }, cards.map((card) => card.node)),
    html("div", { class: "sliders" },
      ui.slider("n", "n", () => [1, maxN, 1]),
      ui.slider("z1", "z₁", () => [0, maxN - 1, 1]),
      ui.slider("z2", "z₂", () => [0, maxN - 1, 1])),
    ui.status,
    html("div", { class: "panels" },
      html("div", { class: "column" }, indices.node, residues.node),
      html("div", { class: "column" }, choices.node, samples.node)),
    legend(
      ["in Λ", circle(0, 0, 6, "member")],
      ["sign flip, outside Λ", circle(0, 0, 6, "flip")],
      ["forbidden collision", line(-10, 0, 10, 0, "forbidden")],
      ["forgiven collision", line(-10, 0, 10, 0, "allowed")],
      ["admissible z₂", box(-6, -7, 12, 14, "works")]),
  ];
  return { parts, draw };
});

export default view;
