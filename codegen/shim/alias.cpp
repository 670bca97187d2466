// Alias analysis on IR, outside any pass manager.

#include "llvm/Analysis/AssumptionCache.h"
#include "llvm/Analysis/BasicAliasAnalysis.h"
#include "llvm/Analysis/ScopedNoAliasAA.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/Analysis/TypeBasedAliasAnalysis.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/Dominators.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/InlineAsm.h"
#include "llvm/IR/Module.h"

using namespace llvm;

struct Aliases {
  Function &F;
  TargetLibraryInfoImpl Library{F.getParent()->getTargetTriple()};
  TargetLibraryInfo Calls{Library, &F};
  AssumptionCache Assumptions{F};
  DominatorTree Dominators{F};
  BasicAAResult Basic{F.getDataLayout(), F, Calls, Assumptions, &Dominators};
  ScopedNoAliasAAResult Scoped = ScopedNoAliasAAResult();
  TypeBasedAAResult Typed{F.hasFnAttribute(Attribute::SanitizeType)};
  AAResults All{Calls};
};

extern "C" {

Aliases *insitu_aliases_new(Function *F) {
  auto *A = new Aliases{*F};
  A->All.addAAResult(A->Basic);
  A->All.addAAResult(A->Scoped);
  A->All.addAAResult(A->Typed);
  return A;
}

void insitu_aliases_delete(Aliases *A) { delete A; }

bool insitu_may_alias(Aliases *A, Instruction *First, Instruction *Second) {
  return !A->All.isNoAlias(MemoryLocation::get(First), MemoryLocation::get(Second));
}

// Whether the instruction only computes a value, and can neither trap nor touch memory.
bool insitu_is_pure(Instruction *I) {
  return !I->mayReadOrWriteMemory() && !I->mayHaveSideEffects() && isSafeToSpeculativelyExecute(I);
}

// An empty assembly statement that returns `V` in a register of the class `Constraints` names.
Value *insitu_pin(IRBuilder<> *Builder, Value *V, const char *Constraints) {
  auto *Signature = FunctionType::get(V->getType(), V->getType(), false);
  CallInst *Call = Builder->CreateCall(InlineAsm::get(Signature, "", Constraints, true), V);
  Call->setDoesNotThrow();
  return Call;
}

unsigned insitu_pointer_bits(Module *M) { return M->getDataLayout().getPointerSizeInBits(); }
}
