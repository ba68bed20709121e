// Make part of a page equal to a fresh copy of it. What is unchanged stays as it is, and so do the
// focus, a selection, an open <details>, and whatever has been typed.

const KEYS = ["id", "data-key", "action", "href", "name"];

/** What a node stands for. One is only ever turned into a fresh node that stands for the same. */
function keyOf(node) {
  const own = KEYS.map((name) => node.getAttribute?.(name)).find(Boolean);
  return `${node.nodeName} ${own ?? ""}`;
}

/** A form that is being filled in, or was refused, keeps the version that it was filled in for. */
const isInUse = (node) =>
  node.matches?.("form:is([aria-busy], [data-typed], [data-refused]:has(input:not([type=hidden])))");

function copyAttributes(node, fresh) {
  for (const name of new Set([...node.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === node.getAttribute(name)) continue;
    if (value === null) node.removeAttribute(name);
    else node.setAttribute(name, value);
  }
}

function patchNode(node, fresh) {
  if (node.isEqualNode(fresh) || isInUse(node)) return;
  if (node.nodeType === Node.ELEMENT_NODE) {
    copyAttributes(node, fresh);
    patchChildren(node, fresh);
  } else {
    node.nodeValue = fresh.nodeValue;
  }
}

function patchChildren(parent, fresh) {
  const spare = new Map();
  for (const node of parent.childNodes) {
    const key = keyOf(node);
    if (!spare.has(key)) spare.set(key, []);
    spare.get(key).push(node);
  }
  const wanted = [...fresh.childNodes].map((each) => {
    const node = spare.get(keyOf(each))?.shift();
    if (node) patchNode(node, each);
    return node ?? each;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const node of wanted) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

export function patch(region, fresh) {
  const focused = document.activeElement;
  patchChildren(region, fresh);
  // A node that has changed its place has lost the focus.
  if (focused?.isConnected && focused !== document.activeElement) focused.focus({ preventScroll: true });
}

document.addEventListener("input", ({ target }) => {
  if (target.form?.getAttribute("method") === "post") target.form.dataset.typed = "";
});
