// Links to items.

const isDots = segment => segment === '.' || segment === '..';
// pathOf escapes only what it must, since a site tells %2B from +.
const pathOf = text => encodeURI(text).replace(/[?#]/g, encodeURIComponent).replace(/%5[BD]/g, decodeURI);

// isPlain holds for a path that means the same to a browser, a database and a site.
const isPlain = path => !/[?%]/.test(path) && !path.split('/').some(isDots);

// itemAddress keeps a key's slashes where it can, so that the relative links of a page work.
function itemAddress(key) {
  const [, path, query = ''] = key.match(/^(.*?)(\?[\w.~%!$&()*+,;=:@/?-]+)?$/s);
  return isPlain(path) ? `items/${pathOf(path)}${query}` : `item?key=${encodeURIComponent(key)}`;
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
  const site = latest.s.site, root = site && key.startsWith(site.prefix) && siteAddress(site);
  const rest = root && key.slice(site.prefix.length);
  const onSite = root && /\.html?$/.test(rest) && !rest.startsWith('items/') && isPlain(rest);
  return html('a', {href: onSite ? root + pathOf(rest) : itemAddress(key), target: '_blank', rel: 'noopener'}, keyText(label));
}
