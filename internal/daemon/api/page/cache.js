// The list of items. The daemon searches, and the page holds one screenful.

const PAGE = 50;
const RELIST = 5; // seconds

const listing = {starts: [''], next: '', items: [], at: -Infinity, asking: null, problem: ''};
const clock = () => performance.now() / 1000;

// relist fetches the page that begins after the last of listing.starts.
async function relist() {
  listing.asking?.abort();
  const asking = listing.asking = new AbortController();
  const items = [];
  let next = listing.starts.at(-1), problem = '';
  try {
    do { // a gateway searches a large database in turns
      const query = new URLSearchParams({contains: $('search').value, after: next, limit: PAGE - items.length});
      const page = await ask(`list?${query}`, asking.signal);
      items.push(...page.items);
      next = page.next;
    } while (next && items.length < PAGE);
  } catch (error) {
    [next, problem] = ['', `Cannot list the items: ${error.message}`];
  }
  if (asking.signal.aborted) return;
  Object.assign(listing, {items, next, problem, at: clock(), asking: null});
  drawItems();
}

function drawItems() {
  const {items, starts, next, at, problem} = listing, first = (starts.length - 1) * PAGE;
  show('cache', table(['Key', '~Version', 'Size', 'Age'], items.map(it => [
    itemLink(it.key), it.version, bytes(it.size),
    it.age === null ? span('warn', 'unknown') : listing.copies ? duration(it.age + clock() - at) : span('dim', 'current'),
  ]), problem || ($('search').value ? 'No key matches.' : 'Empty.')));
  show('cache-note', items.length > 0 && `${number(first + 1)} to ${number(first + items.length)}${next ? ', and more' : ''}`);
  $('previous').disabled = starts.length === 1;
  $('next').disabled = !next;
}

function drawCache(s) {
  panel('cache', holdsItems(s));
  show('cache-title', storeName(s));
  listing.copies = s.role === 'node';
  if (!holdsItems(s) || listing.asking) return;
  // A search of a database reads all of it, so that is never repeated unasked.
  if (clock() - listing.at > RELIST && (listing.copies || !$('search').value)) relist();
  else drawItems();
}

function turnTo(starts) {
  listing.starts = starts;
  $('previous').disabled = $('next').disabled = true;
  $('cache').scrollTop = 0;
  show('cache-note', 'searching…');
  relist();
}

let typing;
$('search').addEventListener('input', () => {
  clearTimeout(typing);
  typing = setTimeout(() => turnTo(['']), 200);
});
$('next').addEventListener('click', () => turnTo([...listing.starts, listing.next]));
$('previous').addEventListener('click', () => turnTo(listing.starts.slice(0, -1)));
