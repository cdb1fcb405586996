// A minimal map of XYZ tiles. Points are shares of the world's width and height, and the zoom may lie between two levels.

import area from './area.js';
import {steer} from './controls.js';
import {TILE, newTile, isLoaded} from './tiles.js';

const project = (lon, lat) => ({x: (lon + 180) / 360, y: (1 - Math.asinh(Math.tan(lat * Math.PI / 180)) / Math.PI) / 2});
const clamp = (n, least, most) => Math.min(Math.max(n, least), most);

const [west, south, east, north] = area.bbox, first = project(west, north), last = project(east, south);
const [map, ground, zoomIn, zoomOut] = ['map', 'ground', 'in', 'out'].map(id => document.getElementById(id));
const places = ['base', 'ridge', 'bridge', 'courier', 'camp'].map((name, i) => ({
  ...project(9.8 + 0.002627 * i, 46.8),
  label: ground.appendChild(Object.assign(document.createElement('div'), {className: 'place', textContent: name})),
}));
const view = {x: places[2].x, y: places[2].y, zoom: area.zoom[1]};
const tiles = new Map(); // by address

const worldSize = () => TILE * 2 ** view.zoom; // pixels
const onScreen = (x, y) => [(x - view.x) * worldSize() + map.clientWidth / 2, (y - view.y) * worldSize() + map.clientHeight / 2].map(Math.round);

// wantedTiles returns those of the nearest level that are both in view and in the area.
function wantedTiles() {
  const level = Math.round(view.zoom), wanted = new Set();
  const span = (middle, pixels, least, most) =>
    [-0.5, 0.5].map(side => Math.floor(clamp(middle + side * pixels / worldSize(), least, most) * 2 ** level));
  const [x0, x1] = span(view.x, map.clientWidth, first.x, last.x), [y0, y1] = span(view.y, map.clientHeight, first.y, last.y);
  for (let y = y0; y <= y1; y++) {
    for (let x = x0; x <= x1; x++) {
      const address = `/items/tiles/${level}/${x}/${y}.png`;
      if (!tiles.has(address)) tiles.set(address, {x, y, level, image: ground.appendChild(newTile(address, draw))});
      wanted.add(tiles.get(address));
    }
  }
  return wanted;
}

function draw() {
  const wanted = wantedTiles(), gaps = [...wanted].some(tile => !isLoaded(tile.image));
  for (const [address, tile] of tiles) {
    // Neighbours round their shared edge alike, so no seam shows.
    const [[left, top], [right, bottom]] = [0, 1].map(d => onScreen((tile.x + d) / 2 ** tile.level, (tile.y + d) / 2 ** tile.level));
    const inView = right > 0 && bottom > 0 && left < map.clientWidth && top < map.clientHeight;
    // A tile of another level stays underneath while it may fill a gap.
    if (wanted.has(tile) || gaps && inView && isLoaded(tile.image)) {
      const box = {left: `${left}px`, top: `${top}px`, width: `${right - left}px`, height: `${bottom - top}px`};
      Object.assign(tile.image.style, box, {zIndex: wanted.has(tile) ? 1 : 0});
    } else {
      tile.image.remove();
      tiles.delete(address);
    }
  }
  places.forEach(({x, y, label}, i) => {
    const [left, top] = onScreen(x, y);
    Object.assign(label.style, {left: `${left}px`, top: `${top}px`});
    label.hidden = i > 0 && view.zoom < area.zoom[1] - 0.2; // they would overlap
  });
  [zoomOut.disabled, zoomIn.disabled] = area.zoom.map(limit => view.zoom === limit);
}

// move zooms by some levels, and takes the ground under one pixel to another. Both count from the middle of the map.
function move(levels, from = {x: 0, y: 0}, to = from) {
  const before = worldSize();
  view.zoom = clamp(view.zoom + levels, ...area.zoom);
  for (const axis of ['x', 'y']) view[axis] = clamp(view[axis] + from[axis] / before - to[axis] / worldSize(), first[axis], last[axis]);
  draw();
}

steer(map, move);
zoomIn.addEventListener('click', () => move(1));
zoomOut.addEventListener('click', () => move(-1));
addEventListener('resize', draw);
draw();
