// Where the nodes go on the map. Points are in metres, x to the east and y to the south.

const METRES_PER_DEGREE = 111195;
const radians = degrees => degrees * Math.PI / 180;
const polar = (length, angle) => ({x: length * Math.sin(angle), y: -length * Math.cos(angle)});
const along = (p, v, k = 1) => ({x: p.x + k * v.x, y: p.y + k * v.y});
const bearing = p => Math.atan2(p.x, -p.y);
const norm = p => Math.hypot(p.x, p.y);

function offset(from, to) {
  const east = (to.lon - from.lon + 540) % 360 - 180;
  return {x: east * METRES_PER_DEGREE * Math.cos(radians(from.lat)), y: (from.lat - to.lat) * METRES_PER_DEGREE};
}

// widestGap returns the direction that is farthest from all of angles.
function widestGap(angles) {
  const turn = 2 * Math.PI, sorted = angles.map(a => (a % turn + turn) % turn).sort((a, b) => a - b);
  let best = {width: 0, middle: radians(-60)};
  sorted.forEach((a, i) => {
    const width = (sorted[i + 1] ?? sorted[0] + turn) - a;
    if (width > best.width + 0.01) best = {width, middle: a + width / 2};
  });
  return best.middle;
}

// layOut returns the nodes by address, with this one at the centre. A map to scale leaves out those
// with no known position. With no position of our own it is only a diagram, and each goes where there is room.
function layOut(s) {
  const here = s.gps.motion, centre = {x: 0, y: 0};
  const self = {address: s.address, via: s.via, hops: s.hops, expires_in: null, motion: here, at: centre, self: true};
  const nodes = new Map([[s.address, self]]);
  for (const n of s.neighbours) {
    nodes.set(n.address, {...n, near: true, ago: n.heard_ago, motion: here && n.motion, at: here && n.motion && offset(here, n.motion)});
  }
  if (here) return new Map([...nodes].filter(([, n]) => n.at));
  for (const n of [...nodes.values()].filter(n => !n.at)) {
    const taken = [...nodes.values()].filter(other => other.at && !other.self).map(other => bearing(other.at));
    Object.assign(n, {guessed: true, at: polar(0.7 * s.range.metres, widestGap(taken))});
  }

  // Beyond the neighbours, only who leads to whom is known.
  const beyond = (s.tree ?? []).map(m => ({...m, ago: m.seen_ago, parent: m.via}));
  const parent = nodes.get(s.via);
  if (s.via && parent?.via) beyond.push({address: parent.via, hops: parent.hops - 1, parent: s.via});
  const placed = [...nodes.values()];
  for (const from of placed) { // it grows as it goes
    const next = beyond.filter(m => m.parent === from.address && !nodes.has(m.address));
    next.forEach((m, i) => {
      const fan = (i - (next.length - 1) / 2) * Math.min(0.8, 2.4 / next.length);
      const angle = from.self ? widestGap(placed.slice(1).map(n => bearing(n.at))) : bearing(from.at) + fan;
      const node = {...m, guessed: true, at: along(from.at, polar(0.45 * s.range.metres, angle))};
      nodes.set(m.address, node);
      placed.push(node);
    });
  }
  return nodes;
}

// treeRows returns a gateway's tree depth first, each member with the lines that lead to it.
function treeRows(s) {
  const left = new Set(s.tree), rows = [];
  const descend = (address, stem) => {
    const children = [...left].filter(m => m.via === address);
    children.forEach(m => left.delete(m));
    children.forEach((m, i) => {
      const last = i === children.length - 1;
      rows.push({...m, stem: stem + (last ? '└ ' : '├ ')});
      descend(m.address, stem + (last ? '  ' : '│ '));
    });
  };
  descend(s.address, '');
  return rows.concat([...left].map(m => ({...m, stem: '? '}))); // their way to the gateway is not known
}
