"""One peer's kriging, as a whole process: krige.py PEER RESIDUALS.csv W/E/S/N SPACING OUT.f64

Every peer gets Cartesian points on the sphere, so that its distance is the chord that sssc uses.
The output is all corrections and then all variances, north row first, for each station in turn.
"""

import csv
import sys
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
SILL_S2, RANGE_KM, NUGGET_S2 = 2.0, 300.0, 0.5
TILE_NODES = 2000


def points_km(lat: Array, lon: Array) -> Array:
    lat, lon = np.radians(lat), np.radians(lon)
    vectors = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), 0.99330562 * np.sin(lat)]
    return np.asarray(6371 * vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def with_numpy(data: Array, values: Array, nodes: Array) -> Array:
    from scipy.linalg import cho_solve, cholesky, solve_triangular

    def covariance(a: Array, b: Array) -> Array:
        return np.asarray(SILL_S2 * np.exp(-np.sqrt(np.maximum(2 * 6371.0**2 - 2 * a @ b.T, 0)) / RANGE_KM))

    lower = cholesky(covariance(data, data) + NUGGET_S2 * np.eye(len(data)), lower=True)
    weights = cho_solve((lower, True), values)
    result = np.empty((2, len(nodes)))
    for start in range(0, len(nodes), TILE_NODES):
        tile = slice(start, start + TILE_NODES)
        crossed = covariance(nodes[tile], data)
        result[0, tile] = crossed @ weights
        whitened = solve_triangular(lower, crossed.T, lower=True, overwrite_b=True, check_finite=False)
        result[1, tile] = SILL_S2 - np.einsum("ij,ij->j", whitened, whitened)
    return result


def with_gstools(data: Array, values: Array, nodes: Array) -> Array:
    import gstools

    model = gstools.Exponential(dim=3, var=SILL_S2, len_scale=RANGE_KM)
    kriging = gstools.krige.Simple(model, data.T, values, mean=0, cond_err=NUGGET_S2)
    return np.array(kriging(nodes.T, chunk_size=TILE_NODES))


def with_pykrige(data: Array, values: Array, nodes: Array) -> Array:
    """PyKrige has only ordinary kriging, whose mean is not zero, so its answer is not the others'."""
    from pykrige.ok3d import OrdinaryKriging3D

    parameters = {"psill": SILL_S2, "range": 3 * RANGE_KM, "nugget": NUGGET_S2}
    kriging = OrdinaryKriging3D(*data.T, values, "exponential", parameters, exact_values=False)
    return np.array(kriging.execute("points", *nodes.T))


def main(peer: str, residuals: str, region: str, spacing: str, out: str) -> None:
    west, east, south, north = map(float, region.split("/"))
    step = float(spacing)
    lon, lat = np.meshgrid(np.arange(west, east + step / 2, step), np.arange(north, south - step / 2, -step))
    nodes = points_km(lat.ravel(), lon.ravel())
    stations = defaultdict(list)
    with open(residuals, newline="") as table:
        for row in csv.DictReader(table):
            if row.get("status", "used") == "used":
                stations[row["station"]].append([float(row[name]) for name in ("lat", "lon", "residual_s")])
    krige = {"numpy": with_numpy, "gstools": with_gstools, "pykrige": with_pykrige}[peer]
    with open(out, "wb") as sink:
        for rows in map(np.array, stations.values()):
            krige(points_km(rows[:, 0], rows[:, 1]), rows[:, 2], nodes).tofile(sink)


if __name__ == "__main__":
    main(*sys.argv[1:])
