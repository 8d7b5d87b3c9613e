// Changes a page in place, so that what a reader has selected, scrolled or opened stays as it is.

// Each child under a key that its counterpart in the next picture has too.
function keyed(parent) {
  const children = new Map(), counts = new Map();
  let before = "";
  for (const node of parent.childNodes) {
    const kind = node.nodeType === Node.ELEMENT_NODE ? `${node.nodeName} ${identity(node)}` : `text after ${before}`;
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
    before = `${kind} ${counts.get(kind)}`;
    children.set(before, node);
  }
  return children;
}

function identity(element) {
  if (element.dataset.key !== undefined) return element.dataset.key;
  if (element.nodeName === "TR") return element.cells[0]?.textContent;
  return element.nodeName === "TD" ? "" : [...element.classList].find((name) => name !== "held");
}

// Makes the children of `old` like those of `fresh`, which it uses up.
function patch(old, fresh) {
  const have = keyed(old), want = keyed(fresh);
  for (const [key, node] of have) if (!want.has(key)) node.remove();
  let place = old.firstChild;
  for (const [key, node] of want) {
    const kept = have.get(key);
    if (kept && !kept.isEqualNode(node)) update(kept, node);
    if (kept === place) place = place.nextSibling;
    else old.insertBefore(kept ?? node, place);
  }
}

function update(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    // Selected text waits, and is marked as old. A state, an alarm or a plot never waits.
    const waits = selected(old) && !old.parentElement.closest("[data-live], figure");
    if (waits) old.parentElement.classList.add("held");
    else old.nodeValue = fresh.nodeValue;
  } else if (!old.hasAttribute("data-kept")) {
    for (const name of old.getAttributeNames()) {
      if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) {
      if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    }
    patch(old, fresh);
  }
}

function selected(node) {
  const selection = getSelection();
  return !selection.isCollapsed && selection.getRangeAt(0).intersectsNode(node);
}

// Whatever `change` adds or removes above it, what is being read stays where it is on the screen.
// Not every browser does this itself.
function keepingPlace(content, cover, change) {
  const top = cover.getBoundingClientRect().bottom;
  const places = [...content.querySelectorAll("h2, header, h3, p, dl, figure, tr, footer, summary")]
    .map((element) => [element, element.getBoundingClientRect()])
    .filter(([, box]) => box.height && box.bottom > top && box.top < innerHeight)
    .sort(([a], [b]) => selected(b) - selected(a));
  const scrolled = scrollY;
  // A page that got shorter would drag the reader up.
  document.body.style.minHeight = `${scrolled + innerHeight}px`;
  change();
  const [element, box] = places.find(([each]) => each.isConnected) ?? [];
  const moved = scrolled && element ? element.getBoundingClientRect().top - box.top : 0;
  if (Math.abs(moved) >= 1) {
    document.body.style.minHeight = `${scrolled + moved + innerHeight}px`;
    scrollTo(scrollX, scrolled + moved);
  }
}
