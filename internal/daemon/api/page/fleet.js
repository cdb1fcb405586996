// The gateway's view of its devices.

const LOW_BATTERY = 20, LOW_DISK = 100 * 2 ** 20; // per cent, and bytes

const lowBattery = d => d.battery !== null && d.battery < LOW_BATTERY;
const lowDisk = d => d.heard_ago !== null && d.disk_free < LOW_DISK;
const hasData = d => d.has_setup && d.pins.length > 0 && d.pins.every(p => p.current);

function contactText({reachable, heard_ago: ago, contact, courier}) {
  if (reachable) return span('good', 'in reach');
  if (ago === null) return span('dim', 'never heard');
  return [span(contact === 'lost' ? 'bad' : 'warn', `${duration(ago)} ago`),
    html('small', {class: 'wrap'}, contact === 'lost' ? 'then silent' : courier ? ['through ', html('bdi', {}, spelt(courier))] : 'with no route')];
}

function remarks(d) {
  if (d.state === 'revoked') return [['bad', 'revoked']];
  const heard = d.state === 'member' && d.heard_ago !== null;
  return [
    d.state === 'pending' && ['warn', 'pending'], heard && !d.has_key && ['warn', 'lacks the new key'],
    lowBattery(d) && ['bad', `battery ${d.battery}%`], lowDisk(d) && ['bad', `${bytes(d.disk_free)} of disk left`],
    d.outbox > 0 && ['dim', `${number(d.outbox)} to send`],
  ].filter(Boolean);
}

function dataText(d) {
  if (d.state === 'revoked' || d.heard_ago === null) return span('dim', '–');
  if (d.state === 'member' && !d.has_setup) return span('warn', 'old set-up');
  if (!d.pins.length) return span('dim', 'no pins');
  const behind = d.pins.filter(p => !p.current);
  return behind.length ? [span('warn', 'old'), html('small', {class: 'wrap'}, behind.map(p => [keyText(p.prefix), ' ']))] : span('good', 'current');
}

function whereText({position: p, reachable}, here) {
  if (!p) return span('dim', '–');
  const way = here && offset(here, p);
  return [way ? `${metres(norm(way))} ${compass(bearing(way) * 180 / Math.PI)}` : `${p.lat.toFixed(3)}, ${p.lon.toFixed(3)}`,
    (!reachable || p.age > OLD) && html('small', {}, `${duration(p.age)} ago`)];
}

const deviceRow = (d, here) => [
  [html('bdi', {class: 'name'}, spelt(d.name)), remarks(d).map(([kind, text]) => html('small', {class: kind}, text))],
  contactText(d), whereText(d, here), dataText(d),
];

// Those that need a look come first, and the revoked last.
const concern = d => d.state === 'revoked' ? 3 : d.state === 'pending' || lowBattery(d) || lowDisk(d) || d.contact === 'lost' ? 0 : d.reachable ? 2 : 1;

function fleetTile({devices}) {
  const active = devices.filter(d => d.state !== 'revoked'), tally = (text, among, so) => among.some(so) && `${number(among.filter(so).length)} ${text}`;
  return tile('fleet-tile', 'In reach', `${number(active.filter(d => d.reachable).length)} of ${number(active.length)}`, '',
    active.some(d => d.pins.length) && `${number(active.filter(hasData).length)} with current data`,
    [tally('pending', active, d => d.state === 'pending'), tally('low', active, d => lowBattery(d) || lowDisk(d)),
      tally('revoked', devices, d => d.state === 'revoked')].filter(Boolean).join(', '));
}

// drawFleetMap shows each device where it last said that it was. One that never has is left off.
function drawFleetMap(s, devices) {
  const placed = devices.filter(d => d.position), here = s.gps.motion ?? placed[0]?.position, unplaced = devices.length - placed.length;
  show('fleet-note', placed.length > 0 && unplaced > 0 && `the map leaves out ${count(unplaced, 'device')} of unknown position`);
  $('fleet-map').toggleAttribute('hidden', !placed.length);
  const {width, height} = $('fleet-map').getBoundingClientRect();
  if (width < 100) return;
  const nodes = placed.map(d => ({d, at: offset(here, d.position)}));
  const view = fit(nodes, s.range.metres / 2, width, height), centre = view.place({x: 0, y: 0});
  const write = placer(view, [centre, ...nodes.map(n => view.place(n.at))]);
  const gateway = s.gps.motion && svg('g', {class: 'ap'}, square(centre), write('', centre, Math.PI, 'this gateway'));
  const dots = nodes.map(({d, at}) => {
    const old = !d.reachable || d.position.age > OLD, kind = d.state === 'revoked' ? 'dim' : d.reachable ? 'good' : d.contact === 'lost' ? 'bad' : 'warn';
    const age = old ? `, ${duration(d.position.age)} ago` : '';
    return svg('g', {class: `node ${kind}${old ? ' guessed' : ''}`}, svg('title', {}, spelt(d.name), age), disc('dot', view.place(at), 6),
      write('', view.place(at), 0, shortened([...spelt(d.name)], LABEL) + age));
  });
  show('fleet-map', ground(view, here), dots.reverse(), gateway);
}

function drawFleet(s, fleet) {
  const devices = [...fleet?.devices ?? []].sort((a, b) => concern(a) - concern(b));
  panel('fleet', fleet, () => table(['Device', 'Heard', 'Where', 'Data'], devices.map(d => deviceRow(d, s.gps.motion)), 'No device has been heard yet.'));
  if (fleet) drawFleetMap(s, devices);
}
