// The tiles and tables that follow the status.

const tile = (id, title, figure, kind, ...notes) => html('div', {id}, html('dt', {}, title),
  html('dd', {class: `figure ${kind}`}, figure), notes.map(note => note && html('dd', {class: 'dim'}, note)));

// A node at rest hears its next hop only twice a minute, so a route is green only just after that.
const JUST_HEARD = 5; // seconds

function reachTile(s, parent, name) {
  if (!s.connected) return tile('route', 'Gateway', 'cut off', 'bad', `for ${duration(s.since)}`);
  return tile('route', 'Gateway', count(s.hops, 'hop'), parent?.heard_ago < JUST_HEARD + (s.radio.doze ?? 0) ? 'good' : '', `in reach for ${duration(s.since)}`,
    `via ${name(s.via)}${parent ? `, heard ${duration(parent.heard_ago)} ago` : ''}`);
}

function routeTiles(s, name, fleet) {
  if (s.role === 'node') {
    const left = s.expires_in, parent = s.neighbours.find(n => n.address === s.via), first = parent?.expires_in ?? Infinity;
    const figure = !s.connected ? '–' : left !== null ? `in ${duration(left)}` : s.gps.motion && parent?.motion ? 'none' : 'unknown';
    return [
      reachTile(s, parent, name),
      tile('break', 'Predicted break', figure, urgency(left), s.connected && left !== null &&
        (first <= left + 1 ? `of the link to ${name(s.via)}` : 'of a link nearer the gateway')),
    ];
  }
  const tree = s.tree ?? [], o = s.origin;
  return [
    fleet ? fleetTile(fleet) : s.radio.interface
      ? tile('route', 'Nodes seen', number(tree.length), 'good', tree.length > 0 && `the farthest at ${count(Math.max(...tree.map(m => m.hops)), 'hop')}`)
      : tile('route', 'Wired peers', number(s.backhaul?.peers?.length ?? 0), ''),
    o && tile('origin', 'Database reads', number(o.calls), o.stuck ? 'bad' : '', `${delay(o.seconds / (o.calls || 1))} each, ${number(o.failures)} failed`),
  ];
}

function gpsTile({source, motion: m}) {
  if (!m) return tile('gps', 'GPS', source === 'none' ? 'none' : 'no fix', source === 'none' ? 'dim' : 'warn', 'breaks cannot be predicted');
  const place = `${m.lat.toFixed(5)}, ${m.lon.toFixed(5)}`;
  return source === 'fixed' ? tile('gps', 'GPS', 'fixed', '', place) : tile('gps', 'GPS', pace(m), '', place, `± ${metres(m.error)}, ${source}`);
}

// standing says why a device is off the air, if its fleet is the reason.
function standing({id, state, has_key: hasKey}) {
  if (hasKey) return '';
  if (state === 'revoked') return 'this device has been revoked';
  return state === 'pending' ? `this device awaits approval at the gateway, by its id ${id}` : 'this device has yet to meet a member that has the new mesh key';
}

function drawSummary(s, name, fleet) {
  const role = s.role === 'ap' ? 'gateway' : s.role, {items, bytes: held, limit} = s.store;
  document.title = `${s.role === 'node' && !s.connected ? 'cut off · ' : ''}${role} ${name(s.address)} · meshcache`;
  show('role', role);
  show('name', spelt(s.name));
  show('address', s.address);
  show('build', [s.scheme, s.radio.interface, `up ${duration(s.uptime)}`, s.version].filter(Boolean).join(' · '));
  const problems = {
    Radio: s.radio.interface && (s.radio.problem || !s.radio.up && 'down'),
    Doze: s.radio.doze_problem, GPS: s.gps.source !== 'none' && s.gps.problem, Store: s.store.problem, Gateways: s.conflict, Wires: s.backhaul?.problem,
    Fleet: s.device && standing(s.device),
  };
  show('problems', Object.entries(problems).map(([part, text]) => text && html('li', {}, html('b', {}, part), ': ', reworded(text))));
  show('tiles', routeTiles(s, name, fleet), s.outbox && outboxTile(s.outbox), s.radio.interface && gpsTile(s.gps),
    s.radio.doze && tile('doze', 'Radio on', percent(s.radio.on_share), '', `wakes every ${duration(s.radio.doze)}`), holdsItems(s) &&
    tile('store', storeName(s), count(items, 'item'), '', limit ? [`${bytes(held)} of ${bytes(limit)}`, bar(['used', held / limit])] : bytes(held)));
}

const holdsItems = s => s.role === 'node' || Boolean(s.origin);
const storeName = s => s.role === 'node' ? 'Cache' : 'Database';

// panel shows a section only if it has something to say.
function panel(id, wanted, content) {
  $(`${id}-panel`).hidden = !wanted;
  if (wanted && content) show(id, content());
}

function neighbourRow(s, n) {
  const where = s.gps.motion && n.motion && offset(s.gps.motion, n.motion);
  return [
    nodeText(n, n.address === s.via ? 'used' : ''),
    n.hops === 0 ? span('ap', 'gateway') : n.hops ?? span('dim', 'none'),
    where ? `${metres(norm(where))} ${compass(bearing(where) * 180 / Math.PI)}` : '–',
    n.motion ? pace(n.motion) : 'no fix', duration(n.heard_ago),
    span(urgency(n.expires_in), n.expires_in === null ? '–' : `in ${duration(n.expires_in)}`),
  ];
}

// linkRow dims the figures of a link that has not been measured.
function linkRow(s, n) {
  const kind = n.basis === 'measured' ? '' : 'dim';
  return [
    [nodeText(n, n.address === s.via ? 'used' : ''), kind && html('small', {}, n.basis)],
    span(kind, delay(n.cost)), n.loss === null ? span('dim', '–') : percent(n.loss), span(kind, bitRate(n.rate)),
    n.route_cost === null ? span('dim', '–') : span(kind, delay(n.cost + n.route_cost)),
  ];
}

function drawMesh(s, name) {
  const radio = Boolean(s.radio.interface), {sent, received, drops} = s.counters;
  panel('map', radio);
  if (radio) drawMap(s, name);
  panel('neighbours', radio, () => table(['Node', 'Hops', 'Where', '~Moving', '~Heard', 'Ends'], s.neighbours.map(n => neighbourRow(s, n)), 'None heard.'));
  const links = s.neighbours.filter(n => n.cost !== null);
  panel('links', links.length, () => table(['From', 'Cost', 'Loss', 'Rate', '~Route by it'], links.map(n => linkRow(s, n))));
  panel('tree', radio && s.role !== 'node', () => table(['Node', 'Hops', 'Seen'], treeRows(s).map(m => [
    [html('code', {class: 'dim stem'}, m.stem), nodeText(m)], m.hops, span(m.seen_ago > OLD ? 'dim' : '', `${duration(m.seen_ago)} ago`),
  ]), 'No node has been seen yet.'));
  panel('wires', s.backhaul, () => table(['Name', 'Role'], (s.backhaul.peers ?? []).map(p => [keyText(p.name), p.role]), 'None connected.'));
  const traffic = t => t ? [number(t.frames), span('dim', bytes(t.bytes))] : ['', ''];
  panel('frames', radio, () => table(['Kind', 'Sent', '~Bytes', 'Received', '~Bytes'],
    Object.keys({...sent, ...received}).sort().map(kind => [html('code', {}, kind), ...traffic(sent[kind]), ...traffic(received[kind])]), 'None yet.'));
  const dropped = Object.entries(drops ?? {}).map(([cause, n]) => `${number(n)} ${cause}`).join(', ');
  show('drops', dropped ? span('warn', `dropped: ${dropped}`) : 'none dropped');
}

function readRow(r) {
  const from = r.cause === 'abandoned' ? span('dim', 'reader left') : r.outcome === 'failed' ? span('failed', r.cause) : span(r.source, r.source === 'ap' ? 'gateway' : r.source);
  const remark = ['stale', 'absent'].includes(r.outcome) && span('warn', `${r.outcome} `);
  return [keyText(r.key), [remark, from], r.hops || '', delay(r.took), span('dim', duration(r.ago))];
}

function drawReads(s, {sources, failures: {abandoned, ...failures}, recent}) { // a reader who has left is no failure
  const parts = [['local', 'local', sources.local], ['peer', 'peer', sources.peer], ['ap', 'gateway', sources.ap], ['failed', 'failed', sum(Object.values(failures))]];
  const total = sum(parts.map(([, , n]) => n));
  show('ratios', total > 0 && [
    bar(...parts.map(([kind, , n]) => [kind, n / total])),
    html('p', {class: 'shares'}, parts.map(([kind, text, n]) => span('', html('b', {class: kind}, `${percent(n / total)} ${text}`), span('dim', ` ${number(n)}`)))),
  ]);
  panel('reads', holdsItems(s), () => table(['Key', 'From', '~Hops', 'Took', 'Ago'], recent.map(readRow), 'None yet.'));
  panel('transfers', s.transfers.length, () => table(['Key', 'Arrived'], s.transfers.map(t =>
    [[keyText(t.key), bar(['used', t.received / t.size])], `${bytes(t.received)} of ${bytes(t.size)}`])));
}
