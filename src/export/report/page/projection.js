// Map projections. `forward` takes [lon, lat] to [east, north] in about degrees of arc, and `inverse` takes it back.
// They serve pictures only, so the Earth is a sphere.

const RADIAN = Math.PI / 180;

// Equirectangular, true to scale in the middle of the region. Longitudes are not wrapped.
function cylindrical({ west, east, south, north }) {
  const squeeze = Math.max(0.2, Math.cos(((south + north) / 2) * RADIAN));
  return {
    isCylindrical: true,
    middle: [(west + east) / 2, (south + north) / 2],
    forward: ([lon, lat]) => [lon * squeeze, lat],
    inverse: ([x, y]) => [x / squeeze, y],
  };
}

// Azimuthal equidistant: distances and bearings from the middle are true.
function azimuthal(middle) {
  const [sin0, cos0] = [Math.sin(middle[1] * RADIAN), Math.cos(middle[1] * RADIAN)];
  return {
    middle,
    forward([lon, lat]) {
      const [turn, sin, cos] = [(lon - middle[0]) * RADIAN, Math.sin(lat * RADIAN), Math.cos(lat * RADIAN)];
      const [x, y] = [cos * Math.sin(turn), cos0 * sin - sin0 * cos * Math.cos(turn)];
      const aside = Math.hypot(x, y);
      const stretch = Math.atan2(aside, sin0 * sin + cos0 * cos * Math.cos(turn)) / RADIAN / (aside || 1);
      return [x * stretch, y * stretch];
    },
    inverse([x, y]) {
      const arc = Math.hypot(x, y) || 1e-12;
      const [sin, cos] = [Math.sin(arc * RADIAN), Math.cos(arc * RADIAN)];
      const turn = Math.atan2(x * sin, arc * cos0 * cos - y * sin0 * sin);
      return [middle[0] + turn / RADIAN, Math.asin(clamp(cos * sin0 + (y * sin * cos0) / arc, -1, 1)) / RADIAN];
    },
  };
}

const distanceDeg = (from, to) => Math.hypot(...azimuthal(from).forward(to));

const between = (from, to, parts = 90) =>
  Array.from({ length: parts + 1 }, (_, part) => from.map((start, axis) => start + ((to[axis] - start) * part) / parts));

// A region that goes right round has no east and west edges.
function regionEdges({ west, east, south, north }) {
  const parallels = [south, north].map((lat) => between([west, lat], [east, lat], 120));
  return east - west >= 360 ? parallels : [...parallels, ...[west, east].map((lon) => between([lon, south], [lon, north]))];
}

const regionOutline = (region) => regionEdges(region).flat();

// A view is a projection and the projected ranges `xs` and `ys` that a map shows.
function viewOf(projection, places) {
  const points = places.map(projection.forward);
  return { projection, xs: extent(points.map(([x]) => x)), ys: extent(points.map(([, y]) => y)) };
}

// Near a pole, a cylindrical map would stretch the region past knowing.
function regionView(region) {
  const { west, east, south, north } = region;
  const pole = north >= 75 && south >= 30 ? 90 : south <= -75 && north <= -30 ? -90 : 0;
  const middle = [(west + east) / 2, east - west > 120 ? pole : (south + north) / 2];
  const isRound = pole !== 0 && east - west >= 360;
  return { ...viewOf(pole ? azimuthal(middle) : cylindrical(region), regionOutline(region)), isRound };
}

// Holds the region and these places too. Distant stations round a small region are best seen from that region.
function networkView(region, places) {
  const { projection } = regionView(region);
  const middle = projection.middle;
  const reach = extent([...places, ...regionOutline(region)].map((place) => distanceDeg(middle, place)))[1];
  if (!projection.isCylindrical || (reach > 45 && region.east - region.west < 60)) {
    const radius = Math.min(179, 1.04 * reach);
    return { projection: azimuthal(middle), xs: [-radius, radius], ys: [-radius, radius], isRound: true };
  }
  const [west, east] = extent([region.west, region.east, ...places.map(([lon]) => nearestTurn(lon, middle[0]))]);
  const [south, north] = extent([region.south, region.north, ...places.map(([, lat]) => lat)]);
  const margin = 0.03 * Math.max(east - west, north - south);
  const beside = clamp((360 - (east - west)) / 2, 0, margin);
  const box = { west: west - beside, east: east + beside, south: Math.max(-90, south - margin), north: Math.min(90, north + margin) };
  return viewOf(cylindrical(box), regionOutline(box));
}
