// Debug information, remarks and diagnostics.

#include "llvm/BinaryFormat/Dwarf.h"
#include "llvm/Demangle/Demangle.h"
#include "llvm/IR/DIBuilder.h"
#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/DiagnosticInfo.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/LLVMRemarkStreamer.h"
#include "llvm/IR/Module.h"

using namespace llvm;

namespace {

const DIType *withoutQualifiers(const DIType *Type) {
  while (auto *Derived = dyn_cast_or_null<DIDerivedType>(Type))
    Type = Derived->getBaseType();
  return Type;
}

} // namespace

extern "C" {

void insitu_strip_debug_info(Function *F) { stripDebugInfo(*F); }

void insitu_drop_debug_values(Function *F) {
  for (Instruction &I : instructions(F))
    for (DbgVariableRecord &Record : make_early_inc_range(filterDbgVars(I.getDbgRecordRange())))
      if (!Record.isDbgDeclare())
        Record.eraseFromParent();
}

// Marks as optimised out, in front of `At`, each variable that gets a value in one of `Blocks`.
void insitu_forget_variables(Instruction *At, BasicBlock **Blocks, size_t Count) {
  SmallDenseSet<DebugVariable> Seen;
  for (BasicBlock *Block : ArrayRef(Blocks, Count))
    for (Instruction &I : *Block)
      for (DbgVariableRecord &Record : filterDbgVars(I.getDbgRecordRange()))
        if (Record.isDbgValue() && Seen.insert(DebugVariable(&Record)).second) {
          DbgVariableRecord *Copy = Record.clone();
          Copy->setKillLocation();
          At->getParent()->insertDbgRecordBefore(Copy, At->getIterator());
        }
}

// Makes `F` a subprogram of its own beside that of `Source`, and moves all its source locations there. An
// instruction without one takes that of the instruction before it.
void insitu_attach_line_table(Function *F, Function *Source, const char *Name) {
  DISubprogram *Model = Source->getSubprogram();
  if (!Model || !Model->getUnit()) {
    stripDebugInfo(*F);
    return;
  }
  LLVMContext &Context = F->getContext();
  DIBuilder Nodes(*F->getParent(), true, Model->getUnit());
  DISubprogram *Own = Nodes.createFunction(
      Model->getFile(), Name, "", Model->getFile(), Model->getLine(),
      Nodes.createSubroutineType(Nodes.getOrCreateTypeArray({})), Model->getScopeLine(), DINode::FlagZero,
      DISubprogram::SPFlagDefinition | DISubprogram::SPFlagOptimized);
  Nodes.finalizeSubprogram(Own);
  F->setSubprogram(Own);
  DILocation *Last = DILocation::get(Context, Model->getLine(), 0, Own);
  for (BasicBlock &Block : *F)
    for (Instruction &I : Block) {
      if (const DILocation *Old = I.getDebugLoc(); Old && Old->getLine()) {
        DILocalScope *Scope = Own;
        if (Old->getFile() != Own->getFile())
          Scope = DILexicalBlockFile::get(Context, Own, Old->getFile(), 0);
        Last = DILocation::get(Context, Old->getLine(), Old->getColumn(), Scope);
      }
      I.setDebugLoc(Last);
      I.dropDbgRecords();
      updateLoopMetadataDebugLocations(I, [&](Metadata *Old) { return isa<DILocation>(Old) ? Last : Old; });
    }
}

// The width of the numbers behind an argument according to debug information: negative for floats, else 0.
int insitu_source_element(Argument *A) {
  DISubprogram *Source = A->getParent()->getSubprogram();
  if (!Source || !Source->getType() ||
      Source->getType()->getTypeArray().size() != A->getParent()->arg_size() + 1)
    return 0;
  auto *Basic = dyn_cast_or_null<DIBasicType>(
      withoutQualifiers(Source->getType()->getTypeArray()[A->getArgNo() + 1]));
  if (!Basic || Basic->getEncoding() == dwarf::DW_ATE_complex_float)
    return 0;
  int Width = Basic->getSizeInBits();
  return Basic->getEncoding() == dwarf::DW_ATE_float ? -Width : Width;
}

// The line of the `Depth`-th call that an instruction was inlined through, or 0.
unsigned insitu_inlined_at(Instruction *I, unsigned Depth, unsigned *Column, const char **File, size_t *Length) {
  const DILocation *Place = I->getDebugLoc();
  for (unsigned Step = 0; Place && Step <= Depth; ++Step)
    Place = Place->getInlinedAt();
  if (!Place)
    return 0;
  *Column = Place->getColumn();
  *File = Place->getFilename().data();
  *Length = Place->getFilename().size();
  return Place->getLine();
}

// No remark is as hot as the highest threshold. Gives what `insitu_restore_remarks` needs.
uint64_t insitu_silence_remarks(Function *F) {
  uint64_t Threshold = F->getContext().getDiagnosticsHotnessThreshold();
  F->getContext().setDiagnosticsHotnessThreshold(UINT64_MAX);
  return Threshold;
}

// The highest threshold is also how LLVM answers when the profile is to set it.
void insitu_restore_remarks(Function *F, uint64_t Threshold) {
  F->getContext().setDiagnosticsHotnessThreshold(Threshold == UINT64_MAX ? std::nullopt : std::optional(Threshold));
}

bool insitu_remarks_wanted(Function *F) {
  LLVMContext &Context = F->getContext();
  return Context.getLLVMRemarkStreamer() || Context.getDiagHandlerPtr()->isAnyRemarkEnabled("insitu");
}

// `Kind` is a `Severity` of diagnostic.rs. `At` may be null, or an instruction of a copy of `F`.
void insitu_diagnose(int Kind, Function *F, Instruction *At, const char *Name, const char *Message) {
  DiagnosticLocation Where = At && At->getDebugLoc() ? DiagnosticLocation(At->getDebugLoc())
                                                     : DiagnosticLocation(F->getSubprogram());
  LLVMContext &Context = F->getContext();
  if (Kind >= 2) {
    Twine Text(Message);
    Context.diagnose(DiagnosticInfoUnsupported(*F, Text, Where, Kind == 2 ? DS_Warning : DS_Error));
  } else if (F->empty()) {
    return;
  } else if (Kind == 0) {
    Context.diagnose(OptimizationRemark("insitu", Name, Where, &F->front()) << Message);
  } else {
    Context.diagnose(OptimizationRemarkMissed("insitu", Name, Where, &F->front()) << Message);
  }
}

char *insitu_demangle(const char *Name) { return strdup(demangle(Name).c_str()); }

void insitu_module_error(Module *M, const char *Message) { M->getContext().emitError(Message); }
}
