// What the gateway offers, a folder at a time. On a node each page costs airtime, so none is
// fetched unasked. The address names the folder, so that Back and a bookmark work.

const folder = {prefix: null, entries: [], next: '', asking: null};

const folderAddress = prefix => `#${new URLSearchParams({browse: prefix})}`;
const folderLink = (prefix, label) => html('a', {href: folderAddress(prefix), 'data-prefix': prefix}, label);
// A prefix may end within a name, after a search.
const folderOf = prefix => prefix.slice(0, prefix.lastIndexOf('/') + 1);

async function browse(prefix, after = '') {
  folder.asking?.abort();
  const asking = folder.asking = new AbortController();
  show('browse-note', 'asking…');
  let page = {entries: [], next: after, age: 0}, problem = ''; // if it fails, More can be tried again
  try {
    page = await ask(`browse?${new URLSearchParams({prefix, after})}`, asking.signal);
  } catch (error) {
    problem = `Cannot list this folder: ${error.message}`;
  }
  if (asking.signal.aborted) return;
  Object.assign(folder, {prefix, next: page.next, entries: after ? [...folder.entries, ...page.entries] : page.entries});
  show('browse-note', problem ? span('warn', problem) : page.age === null ? 'as seen before a reboot' : page.age > 60 && `as seen ${duration(page.age)} ago`);
  drawFolder(problem);
  if (after) return;
  $('browse').scrollTop = 0;
  if (document.activeElement !== $('start')) $('browse').focus(); // the link that had the focus has gone
}

function drawFolder(problem) {
  const {prefix, entries, next} = folder, steps = prefix.match(/[^/]*\//g) ?? [], start = prefix.slice(folderOf(prefix).length);
  show('browse-path', folderLink('', 'All'), steps.map((step, i) => [' ', folderLink(steps.slice(0, i + 1).join(''), keyText(step))]));
  show('browse', !(problem && !entries.length) && table(['Name', 'Size'], entries.map(({name, size}) =>
    size === undefined ? [folderLink(prefix + name, keyText(start + name)), ''] : [itemLink(prefix + name, start + name || prefix), bytes(size)]),
  start ? 'No name starts with that.' : 'Empty.'));
  $('start').value = start;
  $('browse-more').hidden = !next;
}

function drawBrowse(s) {
  panel('browse', holdsItems(s));
  const root = s.site && siteAddress(s.site);
  show('site', root && html('a', {href: root, target: '_blank', rel: 'noopener'}, 'Open the site ', keyText(s.site.prefix)));
  $('pin').hidden = !mayPin(s) || !folder.entries.length || s.pins.some(p => !p.area && folder.prefix.startsWith(p.prefix));
  if (folder.asking === null) followAddress();
}

function followAddress() {
  const prefix = new URLSearchParams(location.hash.slice(1)).get('browse');
  if (prefix !== null && latest) browse(prefix);
}

// go asks again if the address names that folder already.
function go(prefix) {
  if (location.hash === folderAddress(prefix)) followAddress();
  else location.hash = folderAddress(prefix);
}

addEventListener('hashchange', followAddress);
$('browse-panel').addEventListener('click', event => {
  if (event.target.closest('[data-prefix]')?.hash === location.hash) followAddress();
});
$('find').addEventListener('submit', event => {
  event.preventDefault();
  go(folderOf(folder.prefix ?? '') + $('start').value);
});
$('browse-more').addEventListener('click', () => browse(folder.prefix, folder.next));
$('pin').addEventListener('click', () => changePin('PUT', folder.prefix, 'browse-note'));
