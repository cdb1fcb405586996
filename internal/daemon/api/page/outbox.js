// The node's own writes that have yet to be committed, or never will be.

const WRITES_SHOWN = 50;

const hasWrites = s => s.outbox?.waiting + s.outbox?.failed > 0;

const outboxTile = ({waiting, failed, carrying}) => tile('outbox-tile', 'To send', waiting ? count(waiting, 'write') : 'nothing', waiting ? 'warn' : '',
  failed > 0 && span('bad', `${number(failed)} not taken by the gateway`), carrying > 0 && `carrying ${number(carrying)} for others`);

function writeRow(s, w) {
  const failed = w.state === 'conflict' || w.state === 'refused';
  const problem = failed || s.connected ? w.problem : w.state === 'queued' ? 'waits for the gateway or a courier' : 'waits for its receipt';
  return [
    [keyText(w.key), problem && html('small', {}, reworded(problem)), !failed && w.sent > 0 && w.sent < w.size && bar(['used', w.sent / w.size])],
    w.delete ? 'delete' : bytes(w.size), span(failed ? 'bad' : w.state === 'carried' ? 'used' : 'warn', w.state),
  ];
}

function drawOutbox(s, outbox) {
  const writes = outbox?.writes.filter(w => w.state !== 'committed') ?? [];
  panel('outbox', writes.length, () => table(['Key', 'Size', 'State'], writes.slice(0, WRITES_SHOWN).map(w => writeRow(s, w))));
  show('outbox-note', writes.length > WRITES_SHOWN && `the oldest ${WRITES_SHOWN} of ${number(writes.length)}`);
}
