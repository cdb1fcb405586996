// Turns drags, pinches, the wheel and keys into moves of a map.

const STEP = 80; // pixels that an arrow key pans
const ARROWS = {ArrowLeft: {x: -STEP, y: 0}, ArrowRight: {x: STEP, y: 0}, ArrowUp: {x: 0, y: -STEP}, ArrowDown: {x: 0, y: STEP}};
const ZOOM_KEYS = {'+': 1, '=': 1, '-': -1};
const WHEEL_PER_LEVEL = [240, 6, 1]; // by deltaMode: pixels, lines, pages
const TOUCHPAD_GAIN = 3; // a pinch there comes as small turns of the wheel, with Ctrl

// grip returns the middle of one pointer or two, and how far apart they are.
function grip(pointers) {
  const [a, b = a] = pointers.values();
  return {x: (a.x + b.x) / 2, y: (a.y + b.y) / 2, spread: Math.hypot(a.x - b.x, a.y - b.y)};
}

// steer calls move(levels, from, to) for a map that fills the window.
export function steer(map, move) {
  const pointers = new Map(); // where each is held down
  const at = event => ({x: event.clientX - map.clientWidth / 2, y: event.clientY - map.clientHeight / 2});

  map.addEventListener('pointerdown', event => {
    if (event.button !== 0) return;
    pointers.set(event.pointerId, at(event));
    map.setPointerCapture(event.pointerId);
  });
  for (const end of ['pointerup', 'pointercancel']) map.addEventListener(end, event => pointers.delete(event.pointerId));
  map.addEventListener('pointermove', event => {
    if (!pointers.has(event.pointerId)) return;
    const from = grip(pointers), to = grip(pointers.set(event.pointerId, at(event)));
    move(from.spread && to.spread && Math.log2(to.spread / from.spread), from, to);
  });
  map.addEventListener('wheel', event => {
    event.preventDefault();
    move(-event.deltaY / WHEEL_PER_LEVEL[event.deltaMode] * (event.ctrlKey ? TOUCHPAD_GAIN : 1), at(event));
  }, {passive: false});
  addEventListener('keydown', event => {
    // The browser keeps its shortcuts, and a long notice its scrolling.
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest('header')) return;
    if (event.key in ARROWS) move(0, ARROWS[event.key], {x: 0, y: 0});
    else if (event.key in ZOOM_KEYS) move(ZOOM_KEYS[event.key]);
    else return;
    event.preventDefault();
  });
}
