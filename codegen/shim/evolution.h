// LLVM's analyses of one function's IR.
#pragma once

#include "llvm/Analysis/AssumptionCache.h"
#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/ScalarEvolution.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/IR/Dominators.h"
#include "llvm/IR/Module.h"

struct Dominance {
  llvm::Function &F;
  llvm::TargetLibraryInfoImpl Library{F.getParent()->getTargetTriple()};
  llvm::TargetLibraryInfo Calls{Library, &F};
  llvm::AssumptionCache Assumptions{F};
  llvm::DominatorTree Dominators{F};
};

struct Evolution : Dominance {
  llvm::LoopInfo Loops{Dominators};
  llvm::ScalarEvolution Scalars{F, Calls, Assumptions, Dominators, Loops};

  explicit Evolution(llvm::Function &F) : Dominance{F} {}
};

// Writes a number of 128 bits, the low word first.
inline void writeWords(const llvm::APInt &Number, uint64_t *Words) {
  Words[0] = Number.extractBitsAsZExtValue(64, 0);
  Words[1] = Number.extractBitsAsZExtValue(64, 64);
}
