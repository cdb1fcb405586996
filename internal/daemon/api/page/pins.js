// The pins. The daemon lets only a browser on the node itself change them.

const mayPin = s => s.role === 'node' && /^(localhost|127\.[\d.]+|\[::1\])$/.test(location.hostname);

async function changePin(method, prefix, note) {
  show(note);
  try {
    const answer = await fetch(`pins?${new URLSearchParams({prefix})}`, {method, referrerPolicy: 'same-origin'});
    if (!answer.ok) throw new Error(reworded((await answer.text()).trim()));
  } catch (error) {
    show(note, span('warn', `Cannot change the pin: ${error.message}`));
  }
}

const offlineNote = ({offline_limit: limit}) => limit !== null &&
  html('small', {}, `out of reach, apps get a copy${limit ? ` older than ${duration(limit)}` : ''} only by asking for one`);

// After a reboot only the gateway's own clock dates a pin.
function ageNote({completed_ago: age, as_of: time, via}) {
  const when = age !== null ? `${duration(age)} ago` : time && `${new Date(time).toLocaleString()} by the gateway's clock`;
  return when && html('small', {class: 'wrap'}, `as of ${when}`, via && [', via ', html('bdi', {}, spelt(via))]);
}

function pinRow(s, p) {
  // Out of reach an area on a site cannot be checked, which is no fault if it is whole. A prefix that
  // waits may have no snapshot yet, and then its totals count only what happens to be here.
  const held = p.area && !s.connected && p.state === 'waiting' && p.items > 0 && p.items_done === p.items, problem = !held && p.problem;
  return [
    [keyText(p.prefix || '(everything)'), p.area && html('small', {}, `${p.area.bbox.join(', ')}; zoom ${[...new Set(p.area.zoom)].join('–')}`),
      problem && html('small', {class: 'name'}, reworded(problem)), offlineNote(p),
      p.bytes_done < p.bytes && bar(['used', p.bytes_done / p.bytes])],
    `${number(p.items_done)} of ${number(p.items)}`, bytes(p.bytes),
    [span(problem ? 'warn' : 'good', held ? 'held' : p.state), ageNote(p),
      p.fleet ? html('small', {}, 'set by the fleet') : mayPin(s) && !p.area && html('small', {}, html('button', {class: 'link', 'data-unpin': p.prefix}, 'Unpin'))],
  ];
}

const drawPins = s => panel('pins', s.pins.length, () => table(['Prefix', 'Items', '~Size', 'State'], s.pins.map(p => pinRow(s, p))));

$('pins').addEventListener('click', event => {
  const prefix = event.target.closest('[data-unpin]')?.dataset.unpin;
  if (prefix !== undefined && confirm(`Stop keeping ${prefix || 'everything'} on this node?`)) changePin('DELETE', prefix, 'pins-note');
});
