// A downloaded notebook names the site that it came from, which only the browser knows.
async function saveNotebook(event) {
  if (!location.protocol.startsWith("http")) return;
  event.preventDefault();
  const { href } = event.currentTarget;
  const text = await (await fetch(href)).text();
  const site = new URL(document.documentElement.dataset.content_root, location.href).href;
  const notebook = text.replaceAll(JSON.parse(text).metadata.book_site, site);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([notebook], { type: "application/x-ipynb+json" }));
  link.download = href.split("/").pop();
  link.click();
}

// A chapter's first page sends on a link to a place on another of its pages: see forwarding.py.
function forward() {
  const anchor = location.hash.slice(1);
  const places = JSON.parse(document.getElementById("forwards")?.textContent ?? "{}");
  if (Object.hasOwn(places, anchor)) location.replace(places[anchor] + location.search + location.hash);
}
forward();
window.addEventListener("hashchange", forward);

document.addEventListener("DOMContentLoaded", () => {
  for (const link of document.querySelectorAll(".dropdown-download-buttons a")) {
    link.download = "";
    link.removeAttribute("target");
  }
  // MyST-NB gives every fold one name, which would hide its own label from a screen reader.
  for (const summary of document.querySelectorAll(".cell summary")) summary.removeAttribute("aria-label");
  document.querySelector(".btn-download-notebook-button")?.addEventListener("click", saveNotebook);
});

// MathJax breaks no lines. Give a formula that is too wide the room of its number, then shrink it
// as far as stays legible, and only then let it scroll.
function fitFormulas() {
  const SMALLEST = 0.75;
  for (const box of document.querySelectorAll(".bd-article .math:is(.crowded, .scrolls)")) {
    box.classList.remove("crowded", "scrolls");
    box.querySelector("mjx-math").style.fontSize = "";
  }
  for (const formula of document.querySelectorAll(".bd-article .math mjx-container > mjx-math")) {
    const box = formula.closest(".math");
    const display = box.tagName === "DIV";
    const line = display ? formula.parentElement : box.closest("p, li, dd, div");
    const room = () => (formula.offsetWidth ? line.clientWidth / formula.offsetWidth : 1);
    if (room() >= 1 || box.closest("table")) continue;
    box.classList.add("crowded");
    const scale = Math.min(1, 0.99 * room());
    formula.style.fontSize = `${100 * Math.max(scale, SMALLEST)}%`;
    box.classList.toggle("scrolls", scale < SMALLEST);
  }
}

function fit() {
  fitFormulas();
  for (const box of document.querySelectorAll(".pst-scrollable-table-container")) {
    box.classList.toggle("scrolls", box.scrollWidth > box.clientWidth + 1);
  }
}

window.addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  // The article changes size with the window, and when a fold opens on formulas not yet measured.
  const article = document.querySelector(".bd-article");
  if (article) new ResizeObserver(() => requestAnimationFrame(fit)).observe(article);
});
