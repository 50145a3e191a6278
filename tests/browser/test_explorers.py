"""Move each explorer, on the built site and in JupyterLab, and compare it with the package."""

import itertools
import re

import jupytext
import nbformat
import numpy as np
import pytest
from book_pages import page_with
from playwright.sync_api import expect

import lattice
from book.support import explorers
from book.support.explorers import _aliasing, _reconstruction, _search
from lattice import Lattice, construct, is_admissible, reconstruct, total_degree

NAMES = ["index_sets", "aliasing", "reconstruction", "search"]
PAGE_OF = {name: page_with(f"explorers.{name}(") for name in NAMES}


class Figure:
    """An explorer on a page, moved through its labelled controls."""

    def __init__(self, page, name):
        self.root = page.locator(f'[data-explorer="{name}"]')
        self.status = self.root.get_by_role("status")
        self.root.wait_for()

    def control(self, label):
        return self.root.get_by_label(label, exact=True)

    def choose(self, label, option):
        self.control(label).select_option(option)

    def slide(self, label, value):
        self.control(label).fill(str(value))

    def press(self, name):
        self.root.get_by_role("button", name=name).press("Enter")

    def read(self, selector, *keys):
        """For each element, the numbers in its data attributes `keys`, as one tuple."""
        script = (
            "(all, keys) => all.map(e => keys.flatMap(k => e.dataset[k].split(',').map(Number)))"
        )
        return [tuple(row) for row in self.root.locator(selector).evaluate_all(script, keys)]

    def says(self):
        return self.status.text_content().replace("\xa0", " ").replace("−", "-")


@pytest.fixture
def explore(visit):
    return lambda name: Figure(visit(PAGE_OF[name]), name)


def run_script(page, widget, expression, argument):
    """Evaluate an expression among the functions of the widget's module."""
    source = widget._esm.replace("export default view;", "")
    return page.evaluate(f"(argument) => {{ {source}; return {expression}; }}", argument)


# What JavaScript computes


def test_javascript_agrees_with_is_admissible(page):
    widget = explorers.aliasing()
    verdicts = """argument.lattices.map(([n, ...z]) =>
        PLANS.map((plan) => !violations(plan, collisions(argument.mirror, n, z).pairs).length))"""
    rng = np.random.default_rng(0)
    small = [(n, *z) for n in range(1, 14) for z in itertools.product(range(n), repeat=2)]
    lattices = small + (rng.integers(0, _aliasing.MAX_N, (600, 3)) + np.array([1, 0, 0])).tolist()
    seen = set()
    for name, index_set in _aliasing.SETS.items():
        argument = {"mirror": widget.data["sets"][name]["mirror"], "lattices": lattices}
        for (n, *z), found in zip(lattices, run_script(page, widget, verdicts, argument)):
            assert found == [is_admissible(Lattice(n, z), index_set, plan) for plan in "ABC"]
            seen.add(sum(found))
    assert seen == {0, 1, 2, 3}


def test_javascript_evaluates_an_expansion_as_the_package_does(page):
    index_set = total_degree(2, 7)
    coefficients = np.random.default_rng(0).normal(size=len(index_set))
    widget = explorers.reconstruction()
    pixels = run_script(page, widget, "evaluate(argument, 7, 12)", coefficients.tolist())
    expected = lattice.Expansion(index_set, coefficients)(_reconstruction._grid(12))
    np.testing.assert_allclose(pixels, expected, atol=1e-12)


@pytest.mark.parametrize("name", NAMES)
def test_no_setting_of_the_controls_breaks_the_drawing(page, name):
    page.set_content(getattr(explorers, name)().html())
    wander = """(root, moves) => moves.map(([which, where]) => {
        const all = [...root.querySelectorAll("select, input")].filter((e) => e.offsetParent);
        const control = all[Math.floor(which * all.length)];
        if (control.options) control.selectedIndex = Math.round(where * (control.length - 1));
        else if (control.type != "range") control.click();
        else control.value = control.min * (1 - where) + control.max * where;
        for (const type of ["input", "change"]) control.dispatchEvent(new Event(type));
        const drawn = root.innerHTML.replace(/data:image[^"]*/g, "");
        const fault = drawn.match(/.{0,60}(NaN|undefined|Infinity|null)/)?.[0];
        return [fault, root.querySelector(".status").textContent];
    })"""
    moves = np.random.default_rng(0).random((100, 2))
    moves[:, 1] = np.clip(1.4 * moves[:, 1] - 0.2, 0, 1)  # often at either end
    faults, texts = zip(*Figure(page, name).root.evaluate(wander, moves.tolist()))
    assert not any(faults)
    assert len(set(texts)) > 20


# The built site


def test_index_sets(explore):
    figure = explore("index_sets")
    for family, sliders, index_set in [
        ("block", {"k₁": 5, "k₂": 0}, lattice.block((5, 0))),
        ("cross", {"k₁": 2, "k₂": 6}, lattice.cross((2, 6))),
        ("total degree", {"degree k": 2}, total_degree(2, 2)),
        ("simplex", {"weight w": 0.5, "bound u": 4}, lattice.simplex((1, 0.5), 4)),
        ("hyperbolic cross", {"size N": 16}, lattice.hyperbolic_cross(2, 16)),
        ("Euclidean ball", {"radius r": 3.5}, lattice.euclidean_ball(2, 3.5)),
    ]:
        figure.choose("Family", family)
        expect(figure.root.get_by_role("slider")).to_have_count(len(sliders))
        for label, value in sliders.items():
            figure.slide(label, value)
        assert figure.read(".panel .member", "h") == list(index_set)
        assert figure.read(".panel :is(.member, .flip)", "h") == list(index_set.mirrored())
        assert figure.read(".panel .maximal", "h") == list(index_set.maximal())
        assert figure.read(".panel .extremal", "h") == list(index_set.extremal())
        sets = [index_set, index_set.mirrored(), index_set + index_set]
        sets += [index_set.maximal(), index_set.extremal()]
        assert figure.root.locator(".sizes strong").all_inner_texts() == [str(len(s)) for s in sets]
    figure.control("Show the mirror").press("Space")
    assert figure.read(".panel :is(.member, .flip)", "h") == list(index_set)


def check_aliasing(figure, name, rule, plan):
    index_set, n = _aliasing.SETS[name], rule.n
    residue = {h: np.dot(h, rule.z) % n for h in index_set.mirrored()}
    assert figure.read("[data-residue]", "h", "residue") == [(*h, r) for h, r in residue.items()]
    pairs = {(*g, *h) for g, h in itertools.combinations(residue, 2) if residue[g] == residue[h]}
    assert set(figure.read("[data-pair]", "pair")) == pairs
    np.testing.assert_allclose(figure.read("[data-node]", "node"), rule.nodes(), atol=1e-12)

    forbidden = figure.read(".forbidden[data-pair]", "pair")
    if collision := lattice.find_collision(rule, index_set, plan):
        assert (*min(collision), *max(collision)) in forbidden
        assert figure.says().startswith(f"Not admissible for Plan {plan}.")
    else:
        assert not forbidden
        assert figure.says().startswith(f"Admissible for Plan {plan}.")
    for other in "ABC":
        verdict = figure.root.locator(f'.plan[data-plan="{other}"] .verdict').text_content()
        assert ("admissible" in verdict) == is_admissible(rule, index_set, other)
        assert figure.read(f'.works[data-plan="{other}"]', "z2") == [
            (c,) for c in range(n) if is_admissible(Lattice(n, (rule.z[0], c)), index_set, other)
        ]


def test_aliasing(explore):
    figure = explore("aliasing")
    for name, n, z in [
        ("block (1, 1)", 8, (1, 5)),
        ("total degree 3", 24, (3, 4)),
        ("ball of radius 2.5", 11, (2, 30)),
        ("cross (3, 3)", 17, (1, 4)),
    ]:
        figure.choose("Index set", name)
        for label, value in zip(["n", "z₁", "z₂"], [n, *z]):
            figure.slide(label, value)
        for plan in "ABC":
            figure.control(f"Plan {plan}").check()
            check_aliasing(figure, name, Lattice(n, z), plan)


def test_the_hunt_by_keyboard(explore):
    figure = explore("aliasing")
    figure.control("Plan A").press("ArrowRight")
    record = figure.root.locator('.plan[data-plan="B"] .record')
    expect(record).to_have_text("Your best: none yet")
    figure.press("Show a smallest lattice")
    best = construct(lattice.block((2, 1)), "B", "exhaustive")
    check_aliasing(figure, "block (2, 1)", best, "B")
    assert "you have found the minimum" in figure.says()
    figure.control("n").press("ArrowLeft")
    check_aliasing(figure, "block (2, 1)", Lattice(best.n - 1, best.z), "B")
    expect(record).to_have_text(f"★ Smallest: n = {best.n}")
    figure.press("increase n")
    check_aliasing(figure, "block (2, 1)", best, "B")


def check_search(figure, method, plan):
    name = "block (1, 1, 1)"
    index_set = _search.SETS[name]
    for label, option in [("Index set", name), ("Search", method), ("Plan", plan)]:
        figure.choose(label, option)
    trials = _search.run(index_set, method, plan)
    for step in sorted({*range(1, len(trials), len(trials) // 15 + 1), len(trials)}):
        n, z, _ = trials[step - 1]
        figure.slide("step", step)
        projection, rule = index_set.project(len(z)), Lattice(n or 10**4, z)
        shown = {row[:-1]: row[-1] for row in figure.read("[data-value]", "h", "value")}
        assert shown.keys() == set(projection.mirrored())
        assert all((value - np.dot(h, z)) % rule.n == 0 for h, value in shown.items())
        culprits = figure.read("[data-culprit]", "culprit")
        if is_admissible(rule, projection, plan):
            assert figure.says().startswith("Accept") and not culprits
        else:
            assert figure.says().startswith("Reject")
            assert set(culprits) == set(lattice.find_collision(rule, projection, plan))
            assert shown[culprits[0]] == shown[culprits[1]]

    figure.slide("step", 1)
    for _ in range(index_set.dim + (method == "two-step")):
        figure.press("Next accepted")
    rule = construct(index_set, plan, method)
    assert f"ends with n = {rule.n} and z = {rule.z}" in figure.says()


def test_search(explore):
    figure = explore("search")
    check_search(figure, "two-step", "A")
    check_search(figure, "dimensionwise", "C")
    last = int(figure.control("step").get_attribute("max"))
    figure.slide("step", last - 2)
    figure.press("Play")
    expect(figure.status).to_contain_text("The search ends")
    expect(figure.root.get_by_role("button", name="Play")).to_be_visible()


def test_reconstruction(explore):
    figure = explore("reconstruction")
    figure.choose("Function", "peak")
    figure.choose("Lattice", "Plan C, Padua points")
    figure.slide("total degree", 8)
    figure.control("total degree").press("ArrowRight")
    rule, index_set = Lattice(180, (9, 10)), total_degree(2, 9)
    _, f = _reconstruction.FUNCTIONS["peak"]
    coefficients = reconstruct(f(*rule.nodes().T), rule, index_set, "C")
    cells = np.array(figure.read(".cell", "k", "coefficient"))
    np.testing.assert_array_equal(cells[:, :2], index_set.indices)
    np.testing.assert_allclose(cells[:, 2], coefficients, rtol=1e-3)
    np.testing.assert_allclose(figure.read("[data-node]", "node"), rule.nodes(), atol=1e-12)
    grid = _reconstruction._grid(_reconstruction.PIXELS)
    error = np.abs(lattice.Expansion(index_set, coefficients)(grid) - f(*grid.T)).max()
    assert figure.says().startswith("n = 180, z = (9, 10) is admissible for Plan C.")
    assert figure.says().endswith(f"The error is {error:.2g}.")
    assert not figure.read(".panel > svg .aliased", "k")

    picture = figure.root.locator('[data-panel="polynomial"] image')
    before = picture.get_attribute("href")
    figure.choose("Lattice", "Plan A, one point short")
    assert "is not admissible for Plan A" in figure.says()
    assert figure.read(".panel > svg .aliased", "k") == [(0, 9)]
    assert picture.get_attribute("href") != before


def check_looks(figure):
    overflow = """root => [...root.querySelectorAll('div, label, button, select, svg')]
        .filter(e => e.getBoundingClientRect().right > root.getBoundingClientRect().right).length"""
    assert figure.root.evaluate(overflow) == 0
    assert figure.root.evaluate("root => root.getBoundingClientRect().right") <= 390
    unnamed = """root => [...root.querySelectorAll('input, select, button, svg[role=img]')]
        .filter(e => !(e.ariaLabel || e.labels?.[0]?.textContent || e.innerText)).length"""
    assert figure.root.evaluate(unnamed) == 0
    unstyled = """root => [...root.querySelectorAll('circle, rect, path, polyline, text')]
        .filter(e => getComputedStyle(e).fill == 'rgb(0, 0, 0)' && !e.matches('.aliased')).length"""
    assert figure.root.evaluate(unstyled) == 0  # the default fill is lost on a dark page
    colours = """(root, theme) => {
        document.documentElement.dataset.theme = theme;
        return [getComputedStyle(root).color, getComputedStyle(root).backgroundColor];
    }"""
    for theme, sign in [("light", 1), ("dark", -1)]:
        ink, paper = (
            np.mean([int(c) for c in re.findall(r"\d+", colour)[:3]])
            for colour in figure.root.evaluate(colours, theme)
        )
        assert sign * (paper - ink) > 150


@pytest.mark.parametrize("chapter", sorted(set(PAGE_OF.values())))
def test_explorers_fit_a_phone_and_follow_the_theme(visit, chapter):
    page = visit(chapter, 390)
    for name in PAGE_OF:
        if PAGE_OF[name] == chapter:
            check_looks(Figure(page, name))


# JupyterLab


def ask_kernel(page, expression):
    script = """async (expression) => {
        const { kernel } = jupyterapp.shell.currentWidget.sessionContext.session;
        const request = kernel.requestExecute({ code: "", user_expressions: { expression } });
        const reply = await request.done;
        return reply.content.user_expressions.expression.data["text/plain"];
    }"""
    return page.evaluate(script, expression)


def test_in_jupyterlab_the_figure_and_python_move_each_other(lab, page):
    source = "from book.support import explorers\nfigure = explorers.aliasing()\nfigure"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    jupytext.write(notebook, lab.root / "play.md", fmt="md:myst")
    lab.open(page, "play.md")
    lab.run_all(page)
    figure = Figure(page, "aliasing")
    expect(page.locator("[data-explorer-host]")).to_have_count(0)  # the widget, not the HTML
    page.wait_for_function(
        """() => {
            const picture = document.querySelector('[data-panel="residues"] svg');
            return picture.getAttribute("width") == picture.parentNode.clientWidth;
        }"""
    )

    figure.slide("n", 12)
    figure.control("n").press("ArrowUp")  # which JupyterLab would take for the cell above
    figure.slide("z₁", 1)
    figure.slide("z₂", 8)
    figure.control("Plan B").check()
    check_aliasing(figure, "block (2, 1)", Lattice(13, (1, 8)), "B")
    for _ in range(100):
        if (state := ask_kernel(page, "(figure.n, figure.z2, figure.plan)")) == "(13, 8, 'B')":
            break
        page.wait_for_timeout(100)
    assert state == "(13, 8, 'B')"

    ask_kernel(page, "setattr(figure, 'n', 12)")
    expect(figure.control("n")).to_have_value("12")
    check_aliasing(figure, "block (2, 1)", Lattice(12, (1, 8)), "B")
    figure.press("Show a smallest lattice")
    best = construct(lattice.block((2, 1)), "B", "exhaustive")
    expect(figure.control("n")).to_have_value(str(best.n))


def scroll_to(page, source):
    """Bring the cell that contains `source` into view, since JupyterLab draws no others."""
    script = """async (source) => {
        const notebook = jupyterapp.shell.currentWidget.content;
        const cell = notebook.widgets.find((c) => c.model.sharedModel.source.includes(source));
        await notebook.scrollToCell(cell, "start");
    }"""
    page.evaluate(script, source)


def test_in_jupyterlab_a_chapter_is_a_notebook_with_theorems_and_explorers(lab, page):
    lab.open(page, f"{PAGE_OF['index_sets']}.md")
    lab.run_all(page)
    scroll_to(page, ":label: definition-2-4")
    definition = page.locator(".jp-Notebook #definition-2-4")
    expect(definition).to_contain_text(re.compile(r"Definition\s2\.4"))
    expect(definition.locator(".katex").first).to_be_attached()
    expect(definition).not_to_contain_text("prf:")
    for name in ("reconstruction", "index_sets"):
        scroll_to(page, f"explorers.{name}(")
        figure = Figure(page, name)
        expect(figure.status).not_to_be_empty()
    figure.choose("Family", "hyperbolic cross")
    figure.slide("size N", 6)
    assert figure.read(".panel .member", "h") == list(lattice.hyperbolic_cross(2, 6))
