// Links to items.

const isDots = segment => segment === '.' || segment === '..';
const pathOf = text => text.split('/').map(encodeURIComponent).join('/');

// itemAddress keeps a key's slashes, so that the relative links of a page work. It escapes them
// where a browser would resolve a/../b. Only the keys "." and ".." are then beyond its reach.
function itemAddress(key) {
  const [, path, query = ''] = key.match(/^(.*?)(\?[\w.~%!$&()*+,;=:@/?-]+)?$/s);
  return `items/${path.split('/').some(isDots) ? encodeURIComponent(key) : pathOf(path) + query}`;
}

// siteAddress returns the root of the site, if it is served where this page was found.
function siteAddress(site) {
  const here = location.hostname === 'localhost' ? '127.0.0.1' : location.hostname;
  const listeners = site.listen.map(address => address.match(/^(.*):(\d+)$/).slice(1));
  const isLoopback = host => host.startsWith('127.') || host === '[::1]';
  const [, port] = listeners.find(([host]) => host === here || host === '[::]' || host === '0.0.0.0') ??
    listeners.find(([host]) => !/^[\d.]+$|^\[/.test(here) && !isLoopback(host)) ?? [];
  return port && `http://${location.hostname}:${port}/`;
}

// itemLink sends a page of the site to the site's own port, where its scripts may run.
function itemLink(key, label = key) {
  if (isDots(key)) return keyText(label);
  const site = latest[0].site, root = site && key.startsWith(site.prefix) && siteAddress(site);
  const rest = root && key.slice(site.prefix.length);
  const onSite = root && /\.html?$/.test(rest) && !rest.startsWith('items/') && !rest.split('/').some(isDots);
  return html('a', {href: onSite ? root + pathOf(rest) : itemAddress(key), target: '_blank', rel: 'noopener'}, keyText(label));
}
