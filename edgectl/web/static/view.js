// Pages are functions from data to a tree. `render` changes only what differs, so focus, typing
// and animations survive each refresh. Strings become text nodes; nothing is ever parsed as markup.

const SVG = "http://www.w3.org/2000/svg";
const shown = new WeakMap();

/** h("p.note", {title: "…", onclick, style: {width: "50%"}, key}, ...children) */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const hasProps = rest[0]?.constructor === Object && !rest[0].isNode;
  const { key, ...props } = hasProps ? rest.shift() : {};
  props.class = [...classes, props.class].filter(Boolean).join(" ") || null;
  return { isNode: true, tag, key, props, children: rest };
}

export function render(parent, children) {
  const nodes = [children].flat(Infinity);
  const identity = (node, index) => `${node?.tag ?? "#text"} ${node?.key ?? `#${index}`}`;
  const wanted = new Map(nodes.map((node, index) => [identity(node, index), node]));
  const kept = new Map();
  for (const element of [...parent.childNodes]) {
    const id = shown.get(element)?.id;
    if (wanted.has(id)) kept.set(id, element);
    else element.remove();
  }
  let next = parent.firstChild;
  for (const [id, node] of wanted) {
    const element = kept.get(id) ?? create(node, parent);
    update(element, node, id);
    if (element === next) next = next.nextSibling;
    else parent.insertBefore(element, next);
  }
}

function create(node, parent) {
  if (!node?.isNode) return document.createTextNode("");
  const inSvg = node.tag === "svg" || parent.namespaceURI === SVG;
  return inSvg ? document.createElementNS(SVG, node.tag) : document.createElement(node.tag);
}

function update(element, node, id) {
  const before = shown.get(element)?.props ?? {};
  shown.set(element, { id, props: node?.props });
  if (!node?.isNode) {
    const text = node === false ? "" : String(node ?? "");
    if (element.data !== text) element.data = text;
    return;
  }
  for (const name of Object.keys({ ...before, ...node.props })) {
    if (before[name] !== node.props[name]) set(element, name, node.props[name]);
  }
  render(element, node.children);
}

function set(element, name, value) {
  if (name.startsWith("on")) element[name] = value;
  else if (name === "style") Object.assign(element.style, value);
  else if (value == null || (value === false && !name.startsWith("aria-"))) {
    element.removeAttribute(name);
  } else element.setAttribute(name, value);
}

/** Draws `page()` now, and returns the function that draws it again. */
export function mount(page) {
  const draw = () => render(document.getElementById("page"), page());
  addEventListener("resize", draw);
  return draw;
}
