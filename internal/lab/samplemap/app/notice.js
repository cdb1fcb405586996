// Shows an item, and each new version of it, by waiting for a change.

const WAIT = 60; // seconds
const UNKNOWN_AGE = 2 ** 31;
const show = (id, text) => document.getElementById(id).textContent = text;

function doubt(age) {
  if (age >= UNKNOWN_AGE) return 'Out of coverage: this may be old.';
  return age > 1.5 * WAIT ? `Out of coverage: last confirmed ${Math.round(age / 60)} min ago.` : '';
}

for (let tag; ;) {
  const gap = new Promise(done => setTimeout(done, 500)); // so that quick failures do not spin
  try {
    // With If-None-Match and no Cache-Control, a browser adds no-cache, which is refused out of coverage.
    const headers = tag ? {'If-None-Match': tag, 'Prefer': `wait=${WAIT}`, 'Cache-Control': 'max-age=0'} : {};
    const answer = await fetch('/items/notice.txt', {headers});
    const text = await answer.text();
    if (answer.status === 200) {
      show('notice', text);
      tag = answer.headers.get('ETag');
    } else if (answer.status === 404) {
      show('notice', 'There is none.');
      tag = '"absent"';
    }
    show('doubt', answer.status >= 500 ? 'The gateway cannot be reached.' : doubt(Number(answer.headers.get('Age'))));
  } catch {
    show('doubt', 'The node is not answering.');
  }
  await gap;
}
