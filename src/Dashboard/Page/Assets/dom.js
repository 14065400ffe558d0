export const byId = id => document.getElementById(id);

/** Builds an element. Strings among the children become text nodes, so a name can never become markup. */
export function element(tag, { color, share, ...properties }, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  if (color) node.style.setProperty('--color', `var(${color})`);
  if (share !== undefined) node.style.setProperty('--share', share);
  node.append(...children);
  return node;
}

/** Replaces the children only if they differ, so that selections, tooltips and open menus outlast a refresh. */
export function fill(parent, ...children) {
  const next = element('div', {}, ...children).childNodes;
  if (next.length !== parent.childNodes.length || [...next].some((child, i) => !child.isEqualNode(parent.childNodes[i]))) {
    parent.replaceChildren(...next);
  }
}

/** The CSS variable that holds a policy's colour. */
export function colorOf(policy, candidates) {
  const index = candidates.findIndex(candidate => candidate.policy === policy);
  return index < 0 ? '--policy-other' : `--policy-${index % 8}`;
}
