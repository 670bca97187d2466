// LLVM's inliner, and its tests of whether a call may be inlined.

#include "llvm/Analysis/InlineCost.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/Analysis/TargetTransformInfo.h"
#include "llvm/IR/Module.h"
#include "llvm/Target/TargetMachine.h"
#include "llvm/Transforms/Utils/Cloning.h"

using namespace llvm;

extern "C" {

// Everything that LLVM's inliner asks but the cost. For `alwaysinline` its decision skips the tests of compatibility,
// so those are made here too.
bool insitu_may_inline(TargetMachine *TM, CallBase *Call) {
  Function *Caller = Call->getCaller(), *Callee = Call->getCalledFunction();
  if (!Callee || Callee->isDeclaration() || Call->getCallingConv() != Callee->getCallingConv())
    return false;
  TargetTransformInfo Target = TM->getTargetTransformInfo(*Callee);
  TargetLibraryInfoImpl Library(Caller->getParent()->getTargetTriple());
  TargetLibraryInfo OfCaller(Library, Caller), OfCallee(Library, Callee);
  std::optional<InlineResult> Decision = getAttributeBasedInliningDecision(
      *Call, Callee, Target, [&](Function &F) -> const TargetLibraryInfo & { return &F == Callee ? OfCallee : OfCaller; });
  return (!Decision || Decision->isSuccess()) && Target.areInlineCompatible(Caller, Callee) &&
         AttributeFuncs::areInlineCompatible(*Caller, *Callee) && isInlineViable(*Callee).isSuccess();
}

bool insitu_inline(CallBase *Call) {
  InlineFunctionInfo Info;
  return InlineFunction(*Call, Info, /*MergeAttributes=*/true, nullptr, /*InsertLifetime=*/false).isSuccess();
}
}
