# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""`shoe_loops.py` in C. That file says what each function does."""

import numpy as np

from libc.math cimport INFINITY, exp, fabs

cdef enum:
    TERMS = 11


def gathered(const float[:, :] points, const Py_ssize_t[:] indices):
    chosen = np.empty((3, indices.shape[0]))
    cdef double[:, ::1] out = chosen
    cdef Py_ssize_t row, i
    for row in range(3):
        for i in range(indices.shape[0]):
            out[row, i] = points[row, indices[i]]
    return chosen


def foremost(const double[:, :] points, axis, double down, double depth_m, double softness_m):
    cdef double cos = axis.real, sin = axis.imag, first = -INFINITY, second = -INFINITY, third = -INFINITY
    cdef double reach, weight, x = 0, y = 0, z = 0, total = 0
    cdef Py_ssize_t i
    for i in range(points.shape[1]):
        reach = cos * points[0, i] + sin * points[1, i] - down * points[2, i]
        if reach > third:
            first, second, third = max(reach, first), min(max(reach, second), first), min(reach, second)
    for i in range(points.shape[1]):
        reach = cos * points[0, i] + sin * points[1, i] - down * points[2, i] - third
        if fabs(reach) < depth_m:
            weight = exp(min(reach, 0) / softness_m)
            x, y, z = x + weight * points[0, i], y + weight * points[1, i], z + weight * points[2, i]
            total += weight
    return complex(x / total, y / total), z / total


def within(const double[:, :] points, place, double height_m, double radius_m, bint upright):
    indices = np.empty(points.shape[1], np.intp)
    cdef Py_ssize_t[::1] out = indices
    cdef Py_ssize_t i, count = 0
    cdef double place_x = place.real, place_y = place.imag, x, y, z
    for i in range(points.shape[1]):
        x, y, z = points[0, i] - place_x, points[1, i] - place_y, 0 if upright else points[2, i] - height_m
        out[count] = i
        count += x * x + y * y + z * z < radius_m * radius_m
    return indices[:count]


def squares_above(const double[:, :] points, place, double height_m):
    squares = np.empty(points.shape[1])
    cdef double[::1] out = squares
    cdef Py_ssize_t i, count = 0
    cdef double place_x = place.real, place_y = place.imag, x, y
    for i in range(points.shape[1]):
        x, y = points[0, i] - place_x, points[1, i] - place_y
        out[count] = x * x + y * y
        count += points[2, i] > height_m
    return squares[:count]


def symmetry_sums(const double[:, :] points, middle, axis, double level_m, double scale):
    terms = np.empty((points.shape[1], TERMS))
    cdef double[:, ::1] out = terms
    cdef double middle_x = middle.real, middle_y = middle.imag, cos = scale * axis.real, sin = scale * axis.imag
    cdef double x, y, s, a, h
    cdef Py_ssize_t i
    for i in range(points.shape[1]):
        x, y, h = points[0, i] - middle_x, points[1, i] - middle_y, scale * (points[2, i] - level_m)
        s, a = cos * x + sin * y, cos * y - sin * x
        out[i, 0], out[i, 1], out[i, 2], out[i, 3], out[i, 4], out[i, 5] = a, a * s, 1, s, h, s * s
        out[i, 6], out[i, 7], out[i, 8], out[i, 9], out[i, 10] = s * h, h * h, s * s * s, s * s * h, a * a
    return terms.T @ terms


def ridge(const double[:, :] points, tip, axis, double height_m, double aside_m, reach_m):
    cdef double tip_x = tip.real, tip_y = tip.imag, cos = axis.real, sin = axis.imag
    cdef double least_m2 = reach_m[0] ** 2, most_m2 = reach_m[1] ** 2, x, y, z, along, behind = 0, above = 0
    cdef Py_ssize_t i
    for i in range(points.shape[1]):
        x, y, z = points[0, i] - tip_x, points[1, i] - tip_y, points[2, i] - height_m
        along = cos * x + sin * y
        if fabs(cos * y - sin * x) < aside_m and least_m2 < along * along + z * z < most_m2:
            behind, above = behind - along, above + z
    return behind, above
