// A minimal map of XYZ tiles, to drag and zoom. Points are shares of the world's width and height.

import area from './area.js';

const TILE = 256;
const project = (lon, lat) => ({x: (lon + 180) / 360, y: (1 - Math.asinh(Math.tan(lat * Math.PI / 180)) / Math.PI) / 2});
const clamp = (n, least, most) => Math.min(Math.max(n, least), most);

const [west, south, east, north] = area.bbox, first = project(west, north), last = project(east, south);
const places = ['gateway', 'ridge', 'bridge', 'camp', 'walker'].map((name, i) => ({name, ...project(9.8 + 0.002627 * i, 46.8)}));
const [map, ground, zoomIn, zoomOut] = ['map', 'ground', 'in', 'out'].map(id => document.getElementById(id));
const view = {x: places[2].x, y: places[2].y, zoom: area.zoom[1]};
let shown = new Map(); // elements, by a tile's address or a place's name

function draw() {
  const size = TILE * 2 ** view.zoom, wanted = new Map();
  const left = Math.round(view.x * size - map.clientWidth / 2), top = Math.round(view.y * size - map.clientHeight / 2);
  const put = (id, x, y, make) => {
    const element = shown.get(id) ?? ground.appendChild(make());
    Object.assign(element.style, {left: `${x - left}px`, top: `${y - top}px`});
    wanted.set(id, element);
  };
  // Only tiles that are both in view and in the area are asked for.
  const span = (from, length, least, most) => [Math.max(from, least * size), Math.min(from + length, most * size)].map(n => Math.floor(n / TILE));
  const [x0, x1] = span(left, map.clientWidth, first.x, last.x), [y0, y1] = span(top, map.clientHeight, first.y, last.y);
  for (let y = y0; y <= y1; y++) {
    for (let x = x0; x <= x1; x++) {
      const src = `/items/tiles/${view.zoom}/${x}/${y}.png`;
      put(src, x * TILE, y * TILE, () => Object.assign(new Image(TILE, TILE), {src, alt: ''}));
    }
  }
  for (const {name, x, y} of view.zoom === area.zoom[1] ? places : places.slice(0, 1)) {
    put(name, x * size, y * size, () => Object.assign(document.createElement('div'), {className: 'place', textContent: name}));
  }
  for (const [id, element] of shown) if (!wanted.has(id)) element.remove();
  shown = wanted;
  [zoomOut.disabled, zoomIn.disabled] = area.zoom.map(limit => view.zoom === limit);
}

let held; // the last event of a drag
map.addEventListener('pointerdown', event => {
  held = event;
  map.setPointerCapture(event.pointerId);
});
map.addEventListener('lostpointercapture', () => held = null);
map.addEventListener('pointermove', event => {
  if (event.pointerId !== held?.pointerId) return;
  const size = TILE * 2 ** view.zoom;
  view.x = clamp(view.x - (event.clientX - held.clientX) / size, first.x, last.x);
  view.y = clamp(view.y - (event.clientY - held.clientY) / size, first.y, last.y);
  held = event;
  draw();
});
for (const [button, step] of [[zoomIn, 1], [zoomOut, -1]]) {
  button.addEventListener('click', () => {
    view.zoom += step;
    draw();
  });
}
addEventListener('resize', draw);
draw();
