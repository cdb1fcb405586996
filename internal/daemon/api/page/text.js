// Elements and wording. Whatever the daemon says enters the page as a text node.

const $ = id => document.getElementById(id);

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat(Infinity).filter(child => child || child === 0));
  return element;
}

const html = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) => build(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
const span = (kind, ...children) => html('span', {class: kind}, children);

// show changes only what differs, so that a selection, the focus and a tap survive an update.
const show = (id, ...children) => patch($(id), html('div', {}, children));

function patch(old, fresh) {
  const wanted = [...fresh.childNodes];
  while (old.childNodes.length > wanted.length) old.lastChild.remove();
  wanted.forEach((node, i) => {
    const has = old.childNodes[i];
    if (!has) old.append(node);
    else if (has.isEqualNode(node)) return;
    else if (has.cloneNode().isEqualNode(node.cloneNode())) patch(has, node);
    else has.replaceWith(node);
  });
}

// table leaves out, on a phone, the columns whose headings start with "~".
function table(headings, rows, ifEmpty) {
  if (!rows.length) return html('p', {class: 'dim'}, ifEmpty);
  const kind = i => headings[i].startsWith('~') ? {class: 'wide'} : {};
  return html('table', {},
    html('thead', {}, html('tr', {}, headings.map((h, i) => html('th', kind(i), h.replace('~', ''))))),
    html('tbody', {}, rows.map(row => html('tr', {}, row.map((cell, i) => html('td', kind(i), cell))))));
}

// bar takes pairs of a class and a fraction.
function bar(...parts) {
  return html('div', {class: 'bar'}, parts.filter(([, share]) => share > 0).map(([kind, share]) => {
    const part = span(kind);
    part.style.width = `${100 * share}%`;
    return part;
  }));
}

// spelt spells out the characters that would hide or reorder their neighbours.
const spelt = text => text.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, c => '\\u' + c.codePointAt(0).toString(16).padStart(4, '0'));

// reworded has a daemon's sentence call the gateway what the page does. What it quotes is a user's text, and stays.
const reworded = text => text.replace(/"(?:[^"\\]|\\.)*"|\b(an|no|the|that|this|two) AP(?=s?\b)/g,
  (quoted, article) => article ? `${article === 'an' ? 'a' : article} gateway` : quoted);

// keyText lets a line break after a slash.
const keyText = key => span('key', spelt(key).split('/').map((part, i) => [i > 0 && ['/', html('wbr', {})], part]));

// nodeText shows a node in a table: by its name, with the address after it, or by the address alone.
const nodeText = (n, kind = '') => n.name
  ? [html('bdi', {class: `name ${kind}`}, spelt(n.name)), ' ', html('code', {class: 'dim address'}, n.address)]
  : html('code', {class: kind}, n.address);

const sum = numbers => numbers.reduce((a, b) => a + b, 0);
const number = n => n.toLocaleString('en');
const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? '' : 's'}`;
const percent = share => `${Math.round(100 * share)}%`;
const metres = m => m < 1000 ? `${Math.round(m)} m` : `${+(m / 1000).toFixed(1)} km`;
const compass = degrees => ['N', 'NE', 'E', 'SE', 'S', 'SW', 'W', 'NW'][Math.round(degrees / 45 + 8) % 8];
const pace = m => m.speed ? `${m.speed.toFixed(1)} m/s ${compass(m.course)}` : 'at rest';
const delay = s => s < 0.0001 ? '< 0.1 ms' : s < 1 ? `${(s * 1000).toFixed(s < 0.01 ? 1 : 0)} ms` : `${s.toFixed(1)} s`;
const bitRate = r => r < 1e6 ? `${Math.round(r / 1e3)} kbit/s` : `${(r / 1e6).toFixed(r < 1e7 ? 1 : 0)} Mbit/s`;
const urgency = seconds => seconds === null ? 'dim' : seconds < 10 ? 'bad' : seconds < 60 ? 'warn' : '';

function bytes(n) {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(n, 1)) / 10)), scaled = n / 1024 ** power;
  return `${scaled.toFixed(power && scaled < 10 ? 1 : 0)} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

function duration(seconds) {
  const s = Math.max(0, Math.floor(seconds));
  if (s < 120) return `${s} s`;
  if (s < 7200) return `${Math.floor(s / 60)} min`;
  return s < 172800 ? `${Math.floor(s / 3600)} h` : `${Math.floor(s / 86400)} d`;
}

const shortened = (letters, most) => letters.length > most ? letters.slice(0, most - 1).join('') + '…' : letters.join('');

// namer returns what to call each address in a status: its name, cut to so many characters if
// need be. With no name, or one that two share, as few last bytes as tell the addresses apart do that.
function namer(s) {
  const nodes = [...s.tree ?? [], ...s.neighbours, {address: s.via, name: s.via_name}, s];
  const all = new Set(nodes.flatMap(n => [n.address, n.via]).filter(Boolean));
  let length = 5;
  while (new Set([...all].map(a => a.slice(-length))).size < all.size) length += 3;
  const names = new Map(nodes.filter(n => n.name).map(n => [n.address, [...spelt(n.name)]]));
  return (address, most = Infinity) => {
    if (!names.has(address)) return address.slice(-length);
    const text = shortened(names.get(address), most);
    return [...names].some(([other, name]) => other !== address && shortened(name, most) === text) ? `${text} ${address.slice(-length)}` : text;
  };
}

async function ask(path, signal) {
  const answer = await fetch(path, {signal});
  if (!answer.ok) throw new Error(reworded((await answer.text()).trim()) || `HTTP ${answer.status}`);
  return answer.json();
}
