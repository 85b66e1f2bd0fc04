# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""`floor_loops.py` in C. That file says what each function does."""

import numpy as np

from libc.math cimport fabs


def scaled(const unsigned short[:, :] depth, float unit_m):
    metres = np.empty((depth.shape[0], depth.shape[1]), np.float32)
    cdef float[:, ::1] out = metres
    cdef Py_ssize_t row, step = depth.strides[1] // 2
    for row in range(depth.shape[0]):
        if step == 2:  # the usual one: with a step that it knows, the compiler takes several pixels at once
            _scale(&depth[row, 0], 2, &out[row, 0], depth.shape[1], unit_m)
        else:
            _scale(&depth[row, 0], step, &out[row, 0], depth.shape[1], unit_m)
    return metres


cdef inline void _scale(const unsigned short *depth, Py_ssize_t step, float *out, Py_ssize_t count, float unit_m):
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = depth[i * step] * unit_m


def in_lane(const double[:, :] points, const double[:, :] axes, double back_m, double aside_m):
    kept = np.empty((3, points.shape[1]))
    cdef double[:, ::1] out = kept
    cdef Py_ssize_t i, count = 0
    cdef double x, y, z
    for i in range(points.shape[1]):
        x, y, z = points[0, i], points[1, i], points[2, i]
        if fabs(axes[1, 0] * x + axes[1, 1] * y + axes[1, 2] * z) < aside_m:
            if axes[0, 0] * x + axes[0, 1] * y + axes[0, 2] * z > -back_m:
                out[0, count], out[1, count], out[2, count] = x, y, z
                count += 1
    return kept[:, :count]


def scatter(const double[:, :] points, plane, double within_m):
    cdef double nx, ny, nz, offset_m, x, y, z
    cdef double sx = 0, sy = 0, sz = 0, xx = 0, xy = 0, xz = 0, yy = 0, yz = 0, zz = 0
    cdef Py_ssize_t i, count = 0
    nx, ny, nz, offset_m = plane
    for i in range(points.shape[1]):
        x, y, z = points[0, i], points[1, i], points[2, i]
        if fabs(nx * x + ny * y + nz * z + offset_m) < within_m:
            count, sx, sy, sz = count + 1, sx + x, sy + y, sz + z
            xx, xy, xz, yy, yz, zz = xx + x * x, xy + x * y, xz + x * z, yy + y * y, yz + y * z, zz + z * z
    cdef double share = 1.0 / max(count, 1)
    x, y, z = sx * share, sy * share, sz * share
    covariance = np.empty((3, 3))
    cdef double[:, ::1] out = covariance
    out[0, 0], out[1, 1], out[2, 2] = xx * share - x * x, yy * share - y * y, zz * share - z * z
    out[0, 1] = out[1, 0] = xy * share - x * y
    out[0, 2] = out[2, 0] = xz * share - x * z
    out[1, 2] = out[2, 1] = yz * share - y * z
    return count, (x, y, z), covariance
