// From the grid's plane, in cells, to the Earth; and the base map, bent into that plane.

function earthOf({ lattice: { side, margin, vectors }, columns, rows }) {
  function vector(x, y) {
    const [u, v] = [(x + margin) / (columns + 2 * margin), (y + margin) / (rows + 2 * margin)];
    const [i, j] = [u, v].map((t) => Math.max(0, Math.min(side - 2, Math.floor(t * (side - 1)))));
    const [s, t] = [u * (side - 1) - i, v * (side - 1) - j];
    const along = (row, axis) =>
      vectors[3 * (row * side + i) + axis] * (1 - s) + vectors[3 * (row * side + i + 1) + axis] * s;
    return [0, 1, 2].map((axis) => along(j, axis) * (1 - t) + along(j + 1, axis) * t);
  }
  function lonlat(x, y) {
    const [a, b, c] = vector(x, y);
    return [Math.atan2(b, a), Math.atan2(c, Math.hypot(a, b))].map((r) => (r * 180) / Math.PI);
  }
  const metres = (from, to) =>
    L.CRS.Earth.distance(...[from, to].map(({ lng, lat }) => L.latLng(lonlat(lng, lat).reverse())));
  return { lonlat, metres };
}

// Each tile of ours is cut into patches, and each patch shows the web tiles under it, sheared to fit.
function baseMap({ url, credit }, earth, onError) {
  const SIZE = 256, PATCH = 64, images = new Map();

  function image(z, x, y) {
    const address = L.Util.template(url, { z, x: ((x % 2 ** z) + 2 ** z) % 2 ** z, y });
    if (!images.has(address)) {
      images.set(address, new Promise((done) => {
        const one = new Image();
        one.onload = () => done(one);
        one.onerror = () => (images.delete(address), onError(), done(null));
        one.src = address;
      }));
    }
    return images.get(address);
  }

  // In web Mercator, where the world is a unit square.
  function mercator({ lng, lat }) {
    const [lon, north] = earth.lonlat(lng, lat);
    return [(lon + 180) / 360, 0.5 - Math.asinh(Math.tan((north * Math.PI) / 180)) / (2 * Math.PI)];
  }

  async function drawPatch(pen, left, top, corners) {
    const [[x, y], ...others] = corners;
    const [right, down] = others.map(([u, v]) => [u - x - Math.round(u - x), v - y]);
    const z = Math.max(0, Math.min(18, Math.round(Math.log2(PATCH / SIZE / Math.hypot(...right)))));
    const n = 2 ** z;
    const range = (start, axis) => {
      const ends = [0, right[axis], down[axis], right[axis] + down[axis]].map((d) => (start + d) * n);
      return [Math.floor(Math.min(...ends)), Math.floor(Math.max(...ends))];
    };
    const [[west, east], [north, south]] = [range(x, 0), range(y, 1)];
    if (!(east - west < 4 && south - north < 4)) return;
    const toWeb = [...right, ...down].map((d) => (d * n * SIZE) / PATCH);
    for (let row = Math.max(north, 0); row <= Math.min(south, n - 1); row++) {
      for (let column = west; column <= east; column++) {
        const one = await image(z, column, row);
        if (!one) continue;
        const shear = new DOMMatrix([...toWeb, (x * n - column) * SIZE, (y * n - row) * SIZE]);
        pen.save();
        pen.beginPath();
        pen.rect(left, top, PATCH, PATCH);
        pen.clip();
        pen.setTransform(new DOMMatrix().translate(left, top).multiply(shear.inverse()));
        pen.drawImage(one, -0.5, -0.5, SIZE + 1, SIZE + 1);
        pen.restore();
      }
    }
  }

  const Bent = L.GridLayer.extend({
    createTile({ x, y, z }) {
      const tile = Object.assign(document.createElement("canvas"), { width: SIZE, height: SIZE });
      const at = (u, v) => mercator(this._map.unproject([x * SIZE + u, y * SIZE + v], z));
      for (let top = 0; top < SIZE; top += PATCH) {
        for (let left = 0; left < SIZE; left += PATCH) {
          const corners = [at(left, top), at(left + PATCH, top), at(left, top + PATCH)];
          drawPatch(tile.getContext("2d"), left, top, corners);
        }
      }
      return tile;
    },
  });
  return new Bent({ attribution: credit, minZoom: -20 });
}
