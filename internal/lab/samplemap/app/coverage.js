// Finds out whether the gateway is in reach. A site cannot read its node's status, and a wait for a
// change goes on through an outage. So this asks for a recent copy of the notice, which a node
// that is cut off refuses at once. In coverage that costs a small round trip, and only while the page is in view.

export const NOTICE = '/items/notice.txt';

const PERIOD = 3; // seconds

// coverage sends "checked" with a detail of {state, age}, and "regained" at the end of an outage.
export const coverage = new EventTarget();

const ask = directives => fetch(NOTICE, {method: 'HEAD', headers: {'Cache-Control': directives}});

async function check() {
  try {
    // With no-cache, each phone on one node would need a round trip of its own.
    const recent = await ask(`max-age=${PERIOD - 1}`);
    if (recent.status < 500) return {state: 'covered'};
    const age = (await ask('only-if-cached, max-stale')).headers.get('Age');
    return {state: recent.headers.get('Meshcache-Cause') === 'no_route' ? 'cut off' : 'unconfirmed', age: age && Number(age)};
  } catch {
    return {state: 'no node'};
  }
}

async function follow() {
  for (let was = 'covered'; ;) {
    if (!document.hidden) {
      const detail = await check();
      coverage.dispatchEvent(new CustomEvent('checked', {detail}));
      if (detail.state === 'covered' && was !== 'covered') coverage.dispatchEvent(new Event('regained'));
      was = detail.state;
    }
    await new Promise(done => setTimeout(done, 1000 * PERIOD));
  }
}

follow();
