/* insitu.h: what C and C++ sources can ask of the insitu pass.
 * SPDX-License-Identifier: Apache-2.0 WITH LLVM-exception */
#ifndef INSITU_H
#define INSITU_H

/* GCC would warn of an attribute that it does not know. */
#ifdef __clang__
#define INSITU_ANNOTATE_(text) annotate(text)
#else
#define INSITU_ANNOTATE_(text)
#endif

/* ---- The optimiser. Put one of these in front of a function's definition. ----
 * All but the first keep the function from being inlined into one without the annotation. */

/* Optimise this function. */
#define INSITU_ON __attribute__((INSITU_ANNOTATE_("insitu.on")))
/* Leave this function alone. */
#define INSITU_OFF __attribute__((INSITU_ANNOTATE_("insitu.off"), noinline))
/* Give every linear block of this function its in-situ form, whatever that costs. */
#define INSITU_FORCE __attribute__((INSITU_ANNOTATE_("insitu.force"), noinline))
/* Fail the build if this function still spills. */
#define INSITU_NO_SPILL __attribute__((INSITU_ANNOTATE_("insitu.no_spill"), noinline))
/* Fail the build if this function, or one that it calls in this file, gets a branch or division on data that no
 * branch or division of its source depends on. */
#define INSITU_CONSTANT_TIME __attribute__((INSITU_ANNOTATE_("insitu.constant_time"), noinline))

/* ---- Derived functions. Each macro declares g, and the pass defines it from f. ----
 * f must be defined in the same file. `kinds` has one word for each argument of f, in parentheses; the parameters
 * of g follow. If the pass does not run, linking fails with an undefined symbol that says so.
 *
 *     INSITU_TRANSPOSE(fir_t, fir, (const, const, linear, linear), int n, const float *h, float *x, float *y);
 *     INSITU_INVERSE(unmix, mix);
 *     INSITU_JVP(double, loss_jvp, loss, (const, active), int n, const double *w, const double *dw);
 *     INSITU_VJP(loss_vjp, loss, (const, active), int n, const double *w, double *dw, double dloss);
 */

/* The transpose. `kinds` may be () where only one split fits, and may be followed by a ring: (linear):gf2. */
#define INSITU_TRANSPOSE(g, f, kinds, ...) \
  void g(__VA_ARGS__);                     \
  INSITU_REQUEST_("insitu.transpose" #kinds, g, f)

/* The inverse of a function that works in place: a linear one of fixed size, or one whose steps can each be undone. */
#define INSITU_INVERSE(g, f) \
  __typeof__(f) g;           \
  INSITU_REQUEST_("insitu.inverse", g, f)

/* The forward derivative, which returns the tangent of f's result. */
#define INSITU_JVP(result, g, f, kinds, ...) \
  result g(__VA_ARGS__);                     \
  INSITU_REQUEST_("insitu.jvp" #kinds, g, f)

/* The reverse derivative. */
#define INSITU_VJP(g, f, kinds, ...) \
  void g(__VA_ARGS__);               \
  INSITU_REQUEST_("insitu.vjp" #kinds, g, f)

/* The same, and it returns the result of f. */
#define INSITU_VALUE_AND_VJP(result, g, f, kinds, ...) \
  result g(__VA_ARGS__);                               \
  INSITU_REQUEST_("insitu.value_and_vjp" #kinds, g, f)

/* The same in two passes, whose lists of parameters are given in parentheses. `forward` takes the arguments and their
 * shadows and gives a tape. `reverse` takes the tape and the result's dual, and may be called any number of times.
 *
 *     INSITU_VJP_PASSES(double, run, back, loss, (const, active),
 *                       (int n, const double *w, double *dw, struct insitu_tape **), (struct insitu_tape *, double));
 */
#define INSITU_VJP_PASSES(result, forward, reverse, f, kinds, forward_parameters, reverse_parameters) \
  result forward forward_parameters;                                                                  \
  void reverse reverse_parameters;                                                                    \
  __attribute__((used)) static const struct insitu_passes_marker INSITU_NAME_(__COUNTER__) = {        \
      {"insitu.vjp_passes" #kinds, INSITU_FUNCTION_(forward), INSITU_FUNCTION_(f), INSITU_FUNCTION_(reverse)}, \
      insitu_pass_did_not_run__compile_with_fpass_plugin}

struct insitu_tape {
  void (*release)(struct insitu_tape *);
};
static __inline__ __attribute__((unused)) void insitu_free_tape(struct insitu_tape *tape) { tape->release(tape); }

/* ---- What the pass cannot see for itself. It believes these without proof. ---- */

/* The transpose or the JVP of f is g, which you have declared and which follows the same convention. */
#define INSITU_TRANSPOSE_IS(g, f, kinds) INSITU_MARKER_("insitu.transpose_is" #kinds, g, f, 0)
#define INSITU_JVP_IS(g, f, kinds) INSITU_MARKER_("insitu.jvp_is" #kinds, g, f, 0)

/* In front of a definition: the function is an operation of the commutative ring called `name`, whose zero has no
 * bit set. It takes two elements, and after them any const values such as a modulus. */
#define INSITU_ADD(name) __attribute__((INSITU_ANNOTATE_("insitu.add:" #name), noinline, used))
#define INSITU_SUB(name) __attribute__((INSITU_ANNOTATE_("insitu.sub:" #name), noinline, used))
#define INSITU_MUL(name) __attribute__((INSITU_ANNOTATE_("insitu.mul:" #name), noinline, used))

/* ---- Details. ---- */

#ifdef __cplusplus
extern "C" void insitu_pass_did_not_run__compile_with_fpass_plugin(void);
#define INSITU_FUNCTION_(f) reinterpret_cast<void (*)(void)>(f)
#else
void insitu_pass_did_not_run__compile_with_fpass_plugin(void);
#define INSITU_FUNCTION_(f) (void (*)(void))(f)
#endif

struct insitu_marker {
  const char *text;
  void (*derived)(void);
  void (*original)(void);
  void (*sentinel)(void);
};

struct insitu_passes_marker {
  struct insitu_marker functions;
  void (*sentinel)(void);
};

#define INSITU_JOIN_(a, b) a##b
#define INSITU_NAME_(number) INSITU_JOIN_(insitu_marker_, number)
#define INSITU_MARKER_(text, g, f, sentinel)                                  \
  __attribute__((used)) static const struct insitu_marker INSITU_NAME_(__COUNTER__) = { \
      text, INSITU_FUNCTION_(g), INSITU_FUNCTION_(f), sentinel}
#define INSITU_REQUEST_(text, g, f) \
  INSITU_MARKER_(text, g, f, insitu_pass_did_not_run__compile_with_fpass_plugin)

#endif
