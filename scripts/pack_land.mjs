// Makes the report's coastlines from Natural Earth's public-domain land polygons, as npm's world-atlas holds them.
//
//   npm install --no-save world-atlas@2.0.2
//   node scripts/pack_land.mjs node_modules/world-atlas/land-50m.json src/export/report/page/land.json.zlib
//
// The output is compressed JSON: a list of rings, each a flat list of steps east and north in hundredths of a degree,
// starting from 0, 0. A ring's longitudes run on past 180 degrees rather than jump.

import { readFileSync, writeFileSync } from "node:fs";
import { deflateSync } from "node:zlib";

const [source, target] = process.argv.slice(2);
const { arcs, transform, objects } = JSON.parse(readFileSync(source, "utf8"));

// TopoJSON stores an arc as steps, and names a reversed arc by its complement.
function arcPoints(index) {
  const at = [0, 0];
  const points = arcs[index < 0 ? ~index : index].map((step) =>
    [0, 1].map((axis) => Math.round(100 * ((at[axis] += step[axis]) * transform.scale[axis] + transform.translate[axis]))),
  );
  return index < 0 ? points.reverse() : points;
}

function ringSteps(ring) {
  const steps = [];
  let [lon, lat] = [0, 0];
  for (const point of ring.flatMap(arcPoints)) {
    const east = point[0] - lon - 36000 * Math.round((point[0] - lon) / 36000);
    if (east !== 0 || point[1] !== lat) steps.push(east, point[1] - lat);
    [lon, lat] = [lon + east, point[1]];
  }
  return steps;
}

// Antarctica comes with a second ring, drawn round the pole itself, which is no coast.
const isCoast = (steps) => steps.length >= 6 && steps[1] > -8900;
const rings = objects.land.geometries.flatMap((land) => land.arcs.flat()).map(ringSteps).filter(isCoast);
writeFileSync(target, deflateSync(JSON.stringify(rings), { level: 9 }));
