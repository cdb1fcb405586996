// Asks the daemon once a second, while the page is in view.

const PATIENCE = 4000; // milliseconds

const FLEET_GAP = 3000; // longer, as the gateway looks at every pin for it

let latest, answered, fleet, fleetDue = 0;

function draw() {
  if (!latest) return;
  const {s, reads, outbox} = latest, name = namer(s);
  document.querySelector('main').hidden = false;
  drawSummary(s, name, fleet);
  drawFleet(s, fleet);
  drawOutbox(s, outbox);
  drawMesh(s, name);
  drawReads(s, reads);
  drawPins(s);
  drawCache(s);
  drawBrowse(s);
}

function setSilence(text) {
  show('silence', text);
  $('silence').hidden = !text;
  document.body.classList.toggle('silent', Boolean(text));
  if (text) document.title = 'not answering · meshcache';
}

async function poll() {
  try {
    const signal = AbortSignal.timeout(PATIENCE);
    const [s, reads] = await Promise.all([ask('status', signal), ask('reads', signal)]);
    latest = {s, reads, outbox: hasWrites(s) ? await ask('outbox', signal) : null};
    answered = Date.now();
  } catch (error) {
    const reason = error.name === 'Error' ? ` (${error.message})` : '';
    const age = answered ? ` What follows is ${duration((Date.now() - answered) / 1000)} old.` : '';
    return setSilence(`The daemon is not answering${reason}.${age}`);
  }
  setSilence('');
  draw();
  if (latest.s.origin && Date.now() >= fleetDue) pollFleet();
}

// pollFleet holds nothing else up, since it may wait for the database. If that is down, the status says so.
async function pollFleet() {
  fleetDue = Infinity;
  fleet = await ask('fleet', AbortSignal.timeout(2 * PATIENCE)).catch(() => null);
  fleetDue = Date.now() + FLEET_GAP;
  draw();
}

async function follow() {
  try {
    if (!document.hidden || !latest) await poll();
  } finally {
    setTimeout(follow, 1000);
  }
}

addEventListener('resize', () => {
  if (!latest) return;
  drawFleet(latest.s, fleet);
  drawMesh(latest.s, namer(latest.s));
});
follow();
