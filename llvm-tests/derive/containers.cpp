// C++: vectors, spans, complex numbers, templates, lambdas and algorithms.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t
#define RING_REALS
typedef double T;
#include "check.h"
#include <algorithm>
#include <array>
#include <complex>
#include <numeric>
#include <span>
#include <vector>

using Complex = std::complex<double>;

void fft(std::vector<Complex> &a) {
  size_t n = a.size();
  if (n == 1) return;
  std::vector<Complex> even(n / 2), odd(n / 2);
  for (size_t i = 0; i < n / 2; i++) even[i] = a[2 * i], odd[i] = a.at(2 * i + 1);
  fft(even), fft(odd);
  for (size_t i = 0; i < n / 2; i++) {
    Complex twisted = std::polar(1.0, -2 * M_PI * i / n) * odd[i];
    a[i] = even[i] + twisted, a[i + n / 2] = even[i] - twisted;
  }
}
TWICE(fft, (), std::vector<Complex> &a);

void algorithms(std::span<T> x, const std::vector<T> &c) {
  std::vector<T> copy(x.begin(), x.end()), grown;
  std::reverse(copy.begin(), copy.end());
  std::partial_sum(copy.begin(), copy.end(), x.begin());
  std::transform(x.begin(), x.end(), c.begin(), x.begin(), [](T a, T b) { return a * b; });
  for (T value : copy) grown.push_back(value / 2);
  std::rotate(x.begin(), x.begin() + x.size() / 3, x.end());
  x[0] += std::inner_product(grown.begin(), grown.end(), c.begin(), 0.0);
}
TWICE(algorithms, (linear, const, const), std::span<T> x, const std::vector<T> &c);

struct Matrix {
  std::vector<std::vector<T>> rows;
  void apply(const T *x, T *y) const {
    for (const auto &row : rows) *y++ = std::inner_product(row.begin(), row.end(), x, 0.0);
  }
};
void apply(const Matrix &a, const T *x, T *y) { a.apply(x, y); }
TWICE(apply, (const, linear, linear), const Matrix &a, T *x, T *y);

// Results and arguments that the ABI passes in memory, in two registers, and packed into one.
using Triple = std::array<T, 3>;
Triple cross(const Triple &a, Triple b) { return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]}; }
INSITU_TRANSPOSE(cross_t, cross, (const, linear), const Triple &a, Triple *b, Triple result);

void narrow(std::complex<float> *z, T *x, int n) {
  std::vector<std::complex<float>> copy(z, z + n);
  for (int i = 0; i < n; i++) std::swap(copy[i], copy[n - 1 - i]), z[i] = std::conj(copy[i]) * 2.0f, x[i] += z[i].real();
}
TWICE(narrow, (), std::complex<float> *z, T *x, int n);

T norm(const std::vector<T> &x) {
  std::vector<T> squares(x.size());
  std::transform(x.begin(), x.end(), squares.begin(), [](T a) { return std::norm(Complex(a, 1) * Complex(2, a)); });
  return std::sqrt(std::accumulate(squares.begin(), squares.end(), 0.0)) + *std::max_element(x.begin(), x.end());
}
INSITU_JVP(T, norm_jvp, norm, (active), const std::vector<T> &x, const std::vector<T> &dx);
INSITU_VJP(norm_vjp, norm, (active), const std::vector<T> &x, std::vector<T> &dx, T dresult);

void through_vector(void f(std::vector<Complex> &), int n) {
  std::vector<Complex> a((Complex *)m, (Complex *)m + n);
  f(a);
  std::copy(a.begin(), a.end(), (Complex *)m);
}

void through_floats(void f(std::complex<float> *, T *, int), int n) {
  std::vector<float> z(2 * n);
  for (int i = 0; i < 2 * n; i++) z[i] = m[i];
  f((std::complex<float> *)z.data(), m + 1000, n);
  std::copy(z.begin(), z.end(), m);
}

int main() {
  std::vector<T> c(100);
  fill(c.data(), 100);
  for (int n = 1; n < 100; n += 1 + n / 2) {
    int size = 1 << n % 7;
    CHECK(through_vector(fft, size), through_vector(fft_t, size), through_vector(fft_tt, size));
    CHECK_ALL(algorithms, std::span<T>(m, n), c);
    CHECK_ALL(apply, Matrix{{c, {1, 2, 3}, {}}}, m, m + n);
  }
  Triple a{1, 2, 3}, *t = (Triple *)m;
  auto add_cross = [&] { std::ranges::transform(cross(a, t[0]), t[1], t[1].begin(), std::plus()); };
  CHECK_ONCE(add_cross(), cross_t(a, t, t[1]));

  // Small integers are exact in floats.
  T left = 0, right = 0;
  for (int i = 0; i < CELLS; i++) m[i] = before[i] = draw() % 9, dual[i] = draw() % 9;
  through_floats(narrow, 9), turn(image, dual, 0), through_floats(narrow_t, 9), compare_products(__LINE__);

  std::vector<T> x{1, 3, 2}, dx{0.5, -1, 2}, gradient(3), up = x, down = x;
  norm_vjp(x, gradient, 1);
  for (int i = 0; i < 3; i++) left += gradient[i] * dx[i], up[i] += 1e-6 * dx[i], down[i] -= 1e-6 * dx[i];
  right = norm_jvp(x, dx);
  expect(same(left, right) && fabs(right - (norm(up) - norm(down)) / 2e-6) < 1e-5, "the derivative is wrong", __LINE__);
  return failures;
}
