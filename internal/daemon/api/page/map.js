// The map. It is drawn in pixels, so that its text keeps its size on a phone.

const LOOK_AHEAD = [60, 30, 10, 5, 2, 1]; // seconds of travel that an arrow may show
const LABEL = 14; // characters of a name that the map shows
const OLD = 90; // seconds after which a node is drawn faint

const line = (kind, a, b) => svg('line', {class: kind, x1: a.x, y1: a.y, x2: b.x, y2: b.y});
const disc = (kind, p, r) => svg('circle', {class: kind, cx: p.x, cy: p.y, r});
const square = p => svg('rect', {class: 'dot', x: p.x - 8, y: p.y - 8, width: 16, height: 16, rx: 3});
const label = (kind, p, text) => svg('text', {class: kind, x: p.x, y: p.y + 4}, text);
const stroke = (kind, ...runs) => svg('path', {class: kind, d: runs.map(run => 'M' + run.map(p => `${p.x} ${p.y}`).join('L')).join('')});
const velocity = n => n.motion ? polar(n.motion.speed, radians(n.motion.course)) : {x: 0, y: 0};

function arrow(kind, from, to) {
  const back = bearing(along(from, to, -1));
  return stroke(kind, [from, to], [along(to, polar(7, back - 0.5)), to, along(to, polar(7, back + 0.5))]);
}

// fit returns the view that holds the nodes and the radio's range.
function fit(nodes, reach, width, height) {
  const points = [...nodes.map(n => n.at), {x: reach, y: reach}, {x: -reach, y: -reach}];
  const [xs, ys] = [points.map(p => p.x), points.map(p => p.y)];
  const [left, right, top, bottom] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
  const scale = Math.min((width - 72) / (right - left), (height - 72) / (bottom - top));
  const centre = {x: (width - scale * (left + right)) / 2, y: (height - scale * (top + bottom)) / 2};
  const fastest = Math.max(...nodes.map(n => n.motion?.speed ?? 0));
  const lookAhead = LOOK_AHEAD.find(seconds => seconds * fastest < 0.35 * reach) ?? 1;
  return {width, height, scale, lookAhead, place: p => along(centre, p, scale)};
}

// ground returns a grid that is fixed to the earth, the scale bar and north.
function ground(view, here) {
  const least = 45 / view.scale, decade = 10 ** Math.floor(Math.log10(least));
  const step = [1, 2, 5, 10].map(k => k * decade).find(m => m >= least), gap = step * view.scale;
  const {width, height} = view, lines = [];
  const corner = view.place(offset(here, {lat: +here.lat.toFixed(1), lon: +here.lon.toFixed(1)}));
  for (let x = corner.x % gap; x < width; x += gap) lines.push([{x, y: 0}, {x, y: height}]);
  for (let y = corner.y % gap; y < height; y += gap) lines.push([{x: 0, y}, {x: width, y}]);
  const y = height - 12;
  return [
    stroke('grid', ...lines),
    stroke('rule', [{x: 14, y: y - 5}, {x: 14, y}, {x: 14 + gap, y}, {x: 14 + gap, y: y - 5}]),
    label('dim scale', {x: 14 + gap / 2, y: y - 13}, metres(step)),
    arrow('rule', {x: width - 18, y: 46}, {x: width - 18, y: 26}), label('dim', {x: width - 18, y: 14}, 'N'),
  ];
}

function links(s, nodes, view) {
  const self = nodes.get(s.address), route = new Set(), drawn = [];
  for (let n = self; n && !route.has(n); n = n.via && nodes.get(n.via)) route.add(n);
  for (const n of nodes.values()) {
    const at = view.place(n.at), up = nodes.get(n.parent ?? (n.via || null));
    if (n.near) drawn.push(line('link', view.place(self.at), at));
    if (!up) continue;
    const used = route.has(n) || s.tree?.some(m => m.address === n.address);
    if (!n.near && !n.self) drawn.push(line('route onward', at, view.place(up.at)));
    else if (up.near || up.self) drawn.push(line(used ? 'route' : 'link', at, view.place(up.at)));
  }
  return drawn;
}

// breaks marks the links of the route that are predicted to end, and where the
// faster end will be by then.
function breaks(s, nodes, view) {
  const self = nodes.get(s.address);
  return [...nodes.values()].filter(n => n.near && n.motion && n.expires_in !== null && (n.address === s.via || s.hops === 0 && n.via === s.address)).map(n => {
    const mover = n.motion.speed > self.motion.speed ? n : self;
    const end = view.place(along(mover.at, velocity(mover), n.expires_in));
    const cross = [45, 135].map(a => [along(end, polar(6, radians(a))), along(end, polar(-6, radians(a)))]);
    return [
      line('course', view.place(mover.at), end), stroke('break', ...cross),
      view.write('countdown bad', end, end.y > view.place(mover.at).y ? Math.PI : 0, duration(n.expires_in)),
    ];
  });
}

// placer returns a function that draws a label beside a point, as near to a bearing as there is room. With none it draws nothing.
function placer(view, dots) {
  const scaleBar = {x: 60, y: view.height - 25, half: 60}, north = {x: view.width - 18, y: 14, half: 8};
  const taken = [scaleBar, north, ...dots.map(p => ({...p, half: 8}))];
  const meet = (a, b) => Math.abs(a.x - b.x) < a.half + b.half && Math.abs(a.y - b.y) < 16;
  return (kind, at, angle, text) => {
    const half = 3.8 * [...text].length + 2;
    const spot = [0, 1, -1, 2, -2, 3, -3, 4].map(turn => polar(1, angle + turn * Math.PI / 4))
      .map(way => ({...along(at, way, Math.min((half + 11) / Math.abs(way.x), 20 / Math.abs(way.y))), half}))
      .find(p => p.x > half && p.x < view.width - half && p.y > 8 && p.y < view.height - 8 && !taken.some(other => meet(p, other)));
    if (spot) taken.push(spot);
    return spot && label(kind, spot, text);
  };
}

// openSide returns the bearing from n that is farthest from its links and its arrow.
function openSide(n, nodes) {
  const joined = nodes.filter(o => o !== n && (n.self && o.near || o.self && n.near || o.address === (n.parent ?? n.via) || (o.parent ?? o.via) === n.address));
  const taken = joined.map(o => bearing(along(o.at, n.at, -1))).concat(n.motion?.speed ? [radians(n.motion.course)] : []);
  return taken.length ? widestGap(taken) : Math.PI;
}

function caption(n, s, name) {
  if (n.self) return n.hops === 0 ? 'this gateway' : 'this node';
  if (n.hops === 0) return n.name ? `gateway ${name(n.address, LABEL)}` : 'gateway';
  return n.parent && n.parent === s.via ? `${count(n.hops, 'hop')} to go` : name(n.address, LABEL);
}

function marker(n, nodes, view, text) {
  const at = view.place(n.at), root = n.hops === 0;
  const kinds = ['node', n.self && 'self', root ? 'ap' : n.self && 'used', n.guessed && 'guessed', n.ago > OLD && 'old'];
  return svg('g', {class: kinds.filter(Boolean).join(' '), 'data-address': n.address},
    svg('title', {}, n.name && `${spelt(n.name)} `, n.address),
    n.motion && disc('error', at, n.motion.error * view.scale),
    n.motion?.speed > 0 && arrow('velocity', at, view.place(along(n.at, velocity(n), view.lookAhead))),
    root ? square(at) : disc('dot', at, n.self ? 8 : 6),
    view.write('', at, openSide(n, nodes), text));
}

function drawMap(s, name) {
  const {width, height} = $('map').getBoundingClientRect(), here = s.gps.motion;
  if (width < 100) return;
  const nodes = layOut(s), all = [...nodes.values()];
  const view = fit(all, here ? s.range.metres : 0.7 * s.range.metres, width, height), centre = view.place({x: 0, y: 0});
  view.write = placer(view, all.map(n => view.place(n.at)));
  // Those that are written first get the best places.
  const ends = breaks(s, nodes, view), markers = all.map(n => marker(n, all, view, caption(n, s, name)));
  const radius = s.range.metres * view.scale, range = `${s.range.auto && s.range.links ? 'learnt ' : ''}range ${metres(s.range.metres)}`;
  show('map',
    here && [ground(view, here), disc('reach', centre, radius), view.write('used', along(centre, {x: 0, y: 8 - radius}), 0, range)],
    links(s, nodes, view), ends, markers.reverse());
  const unplaced = new Set([...s.neighbours, ...s.tree ?? []].map(n => n.address).filter(address => !nodes.has(address))).size;
  show('look-ahead', `the next ${view.lookAhead} s`);
  show('map-note', !here ? 'no position here: links only, not to scale' : unplaced > 0 && `leaves out ${count(unplaced, 'node')}, farther off or with no position`);
  $('legend').classList.toggle('schematic', !here);
}
