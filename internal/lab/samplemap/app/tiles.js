// Images of tiles, which ask again when they have failed.

import {coverage} from './coverage.js';

export const TILE = 256; // pixels

// Even out of coverage a courier may bring a tile, so it is asked for now and then.
const FIRST_RETRY = 5000, LAST_RETRY = 60000; // milliseconds

export const isLoaded = image => image.classList.contains('loaded');

export function newTile(address, onLoad) {
  const image = Object.assign(new Image(TILE, TILE), {src: address, alt: ''});
  let pause = FIRST_RETRY, timer;
  const retry = () => {
    clearTimeout(timer);
    coverage.removeEventListener('regained', retry);
    if (image.isConnected) image.src = address;
  };
  image.addEventListener('error', () => {
    timer = setTimeout(retry, pause);
    pause = Math.min(2 * pause, LAST_RETRY);
    coverage.addEventListener('regained', retry);
  });
  image.addEventListener('load', () => {
    image.classList.add('loaded');
    onLoad();
  });
  return image;
}
