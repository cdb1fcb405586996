// Shows an item, each new version of it, and its age whenever the gateway cannot confirm it.

import {NOTICE, coverage} from './coverage.js';

const WAIT = 60; // seconds
const UNKNOWN_AGE = 2 ** 31;
const show = (id, text) => document.getElementById(id).textContent = text;
const duration = s => s < 120 ? `${s} s` : s < 7200 ? `${Math.floor(s / 60)} min` : `${Math.floor(s / 3600)} h`;

function doubt({state, age}) {
  if (state === 'covered') return '';
  if (state === 'no node') return 'The node is not answering.';
  const trouble = state === 'cut off' ? 'Out of coverage' : 'No word from the gateway';
  if (age === null) return `${trouble}.`;
  return age >= UNKNOWN_AGE ? `${trouble}: this may be old.` : `${trouble}: last confirmed ${duration(age)} ago.`;
}

coverage.addEventListener('checked', event => show('doubt', doubt(event.detail)));

for (let tag; ;) {
  const gap = new Promise(done => setTimeout(done, 500)); // so that quick failures do not spin
  try {
    // With If-None-Match and no Cache-Control, a browser adds no-cache, which is refused out of coverage.
    const headers = tag ? {'If-None-Match': tag, 'Prefer': `wait=${WAIT}`, 'Cache-Control': 'max-age=0'} : {};
    const answer = await fetch(NOTICE, {headers});
    const text = await answer.text();
    if (answer.status === 200) {
      show('notice', text);
      tag = answer.headers.get('ETag');
    } else if (answer.status === 404) {
      show('notice', 'There is none.');
      tag = '"absent"';
    }
  } catch {
    // The check of coverage reports a node that does not answer.
  }
  await gap;
}
