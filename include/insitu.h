/* insitu.h: what C and C++ sources can ask of the insitu pass.
 * SPDX-License-Identifier: Apache-2.0 WITH LLVM-exception */
#ifndef INSITU_H
#define INSITU_H

#define INSITU_ON __attribute__((annotate("insitu.on")))
#define INSITU_OFF __attribute__((annotate("insitu.off"), noinline))
#define INSITU_FORCE __attribute__((annotate("insitu.force"), noinline))
#define INSITU_NO_SPILL __attribute__((annotate("insitu.no_spill"), noinline))

#endif
