# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""`scan_loops.py` in C. That file says what each function does."""

import numpy as np

from libc.math cimport M_PI, atan2, copysign, cos, fabs, sin, sqrt


def nearest_surfaces(const float[:] ranges, Py_ssize_t size, float same_m):
    means = np.empty(ranges.shape[0] // size)
    cdef double[::1] out = means
    cdef Py_ssize_t group, i, count
    cdef float nearest_m, total_m
    for group in range(out.shape[0]):
        nearest_m, total_m, count = ranges[group * size], 0, 0
        for i in range(group * size, (group + 1) * size):
            nearest_m = min(nearest_m, ranges[i])
        for i in range(group * size, (group + 1) * size):
            if ranges[i] <= nearest_m + same_m:
                total_m, count = total_m + ranges[i], count + 1
        out[group] = <double>total_m / count
    return means


def lines(const double complex[:] points, Py_ssize_t half):
    cdef Py_ssize_t i, size = 2 * half + 1, count = points.shape[0] - 2 * half
    found = np.empty(count, complex), np.empty(count, complex), np.empty(count), np.empty(count)
    cdef double complex[::1] middle = found[0], normal = found[1]
    cdef double[::1] along_m2 = found[2], across_m2 = found[3]
    cdef double complex point, total = 0, squares = 0, skew
    cdef double moduli = 0, spread, modulus, length
    for i in range(-2 * half, count):
        point = points[i + 2 * half]
        total, squares, moduli = total + point, squares + point * point, moduli + _squared(point)
        if i < 0:
            continue
        middle[i] = total * (1.0 / size)
        skew, spread = squares * (1.0 / size) - middle[i] * middle[i], moduli / size - _squared(middle[i])
        modulus = sqrt(_squared(skew))
        length = modulus + 1e-12
        normal[i].real = -copysign(sqrt(max(modulus - skew.real, 0) / (2 * length)), skew.imag)
        normal[i].imag = sqrt(max(modulus + skew.real, 0) / (2 * length))
        along_m2[i], across_m2[i] = (spread + length) / 2, max(spread - length, 0) / 2 * size / (size - 2)
        point = points[i]
        total, squares, moduli = total - point, squares - point * point, moduli - _squared(point)
    return found


cdef inline double _squared(double complex point):
    return point.real * point.real + point.imag * point.imag


def point_to_line(
    const double complex[:] points, position, double yaw, double tolerance_m, pieces, const Py_ssize_t[:] by_bearing
):
    cdef const double complex[:] middles = pieces[0], normals = pieces[1]
    cdef const double[:] reaches_m = pieces[2]
    cdef Py_ssize_t i, j, k, count = points.shape[0], steps = by_bearing.shape[0] - 1
    equations, piece, facing, off_m = np.zeros((3, 4)), np.empty(count, np.intp), np.empty(count, bool), np.empty(count)
    cdef double[:, ::1] sums = equations
    cdef Py_ssize_t[::1] own = piece
    cdef unsigned char[::1] faces = facing.view(np.uint8)
    cdef double[::1] offs_m = off_m
    cdef double complex turn = complex(cos(yaw), sin(yaw)), shift = complex(position), arm, placed, across, offset
    cdef double row[4]
    cdef double step, weight
    for i in range(count):
        arm = points[i] * turn
        placed = arm + shift
        step = (atan2(placed.imag, placed.real) + M_PI) * (steps / (2 * M_PI))
        own[i] = by_bearing[<Py_ssize_t>step if 0 < step <= steps else 0]
        across = normals[own[i]].conjugate()
        offset = (placed - middles[own[i]]) * across
        faces[i], offs_m[i] = fabs(offset.imag) < reaches_m[own[i]] + 2 * tolerance_m, offset.real
        if faces[i]:
            row[0], row[1], row[2], row[3] = across.real, -across.imag, -(arm * across).imag, offset.real
            weight = 1 / (1 + (offset.real / tolerance_m) * (offset.real / tolerance_m))
            for j in range(3):
                for k in range(4):
                    sums[j, k] += weight * weight * row[j] * row[k]
    return equations, piece, facing, off_m
