// The loops and scalar evolution of a function's IR, for the passes that look at its machine code.
#pragma once

#include "llvm/Analysis/AssumptionCache.h"
#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/ScalarEvolution.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/IR/Dominators.h"
#include "llvm/IR/Module.h"

struct Evolution {
  llvm::Function &F;
  llvm::TargetLibraryInfoImpl Library{F.getParent()->getTargetTriple()};
  llvm::TargetLibraryInfo Calls{Library, &F};
  llvm::AssumptionCache Assumptions{F};
  llvm::DominatorTree Dominators{F};
  llvm::LoopInfo Loops{Dominators};
  llvm::ScalarEvolution Scalars{F, Calls, Assumptions, Dominators, Loops};

  explicit Evolution(llvm::Function &F) : F(F) {}
};
