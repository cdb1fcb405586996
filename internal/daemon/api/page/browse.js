// What the gateway offers, a folder at a time. On a node each page costs airtime, so none is
// fetched unasked.

const folder = {prefix: '', entries: [], next: '', asking: null};

async function browse(prefix, after = '') {
  folder.asking?.abort();
  const asking = folder.asking = new AbortController();
  show('browse-note', 'asking…');
  let page = {entries: [], age: 0}, problem = '';
  try {
    page = await ask(`browse?${new URLSearchParams({prefix, after})}`, asking.signal);
  } catch (error) {
    problem = `Cannot list this folder: ${error.message}`;
  }
  if (asking.signal.aborted) return;
  Object.assign(folder, {prefix, next: page.next, entries: after ? [...folder.entries, ...page.entries] : page.entries});
  show('browse-note', problem ? span('warn', problem) : page.age === null ? 'as seen before a reboot' : page.age > 60 && `as seen ${duration(page.age)} ago`);
  drawFolder(problem);
}

const folderButton = (prefix, label) => html('button', {class: 'link', 'data-prefix': prefix}, label);

function drawFolder(problem) {
  const {prefix, entries, next} = folder, steps = prefix.match(/[^/]*\//g) ?? [];
  show('browse-path', folderButton('', 'All'), steps.map((step, i) => [' ', folderButton(steps.slice(0, i + 1).join(''), keyText(step))]));
  show('browse', !(problem && !entries.length) && table(['Name', 'Size'], entries.map(({name, size}) =>
    size === undefined ? [folderButton(prefix + name, keyText(name)), ''] : [itemLink(prefix + name, name || prefix), bytes(size)]), 'Empty.'));
  $('browse-more').hidden = !next;
}

function drawBrowse(s) {
  panel('browse', holdsItems(s));
  const root = s.site && siteAddress(s.site);
  show('site', root && html('a', {href: root, target: '_blank', rel: 'noopener'}, 'Open the site ', keyText(s.site.prefix)));
}

$('browse-panel').addEventListener('click', event => {
  const prefix = event.target.closest('[data-prefix]')?.dataset.prefix;
  if (prefix !== undefined) browse(prefix);
});
$('browse-more').addEventListener('click', () => browse(folder.prefix, folder.next));
