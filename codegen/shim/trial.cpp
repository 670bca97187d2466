// Compiles one function apart from its module, in a context of its own, without writing any code.

#include "machine.h"
#include "llvm/Analysis/RuntimeLibcallInfo.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/Analysis/TargetTransformInfo.h"
#include "llvm/Bitcode/BitcodeReader.h"
#include "llvm/Bitcode/BitcodeWriter.h"
#include "llvm/CodeGen/CodeGenTargetMachineImpl.h"
#include "llvm/CodeGen/MachineModuleInfo.h"
#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/DiagnosticInfo.h"
#include "llvm/IR/InlineAsm.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/LegacyPassManager.h"
#include "llvm/IR/Module.h"
#include "llvm/Object/ObjectFile.h"
#include "llvm/Target/TargetLoweringObjectFile.h"
#include "llvm/Target/TargetMachine.h"
#include "llvm/Transforms/Utils/Cloning.h"

using namespace llvm;

extern "C" void insitu_trial_note(void *Probe, const char *Key, const char *Value);

namespace {

// The most bytes of a global's contents that a trial gets.
constexpr uint64_t LongestContents = 4096;

// Gives the new module a stand-in for each global that the function names.
struct StandIns final : ValueMaterializer {
  Module &Into;
  explicit StandIns(Module &Into) : Into(Into) {}

  Value *materialize(Value *V) override {
    auto *Global = dyn_cast<GlobalValue>(V);
    if (!Global)
      return nullptr;
    GlobalValue *New;
    if (auto *Type = dyn_cast<FunctionType>(Global->getValueType())) {
      Function *Callee = Function::Create(Type, GlobalValue::ExternalLinkage, Global->getAddressSpace(),
                                          Global->getName(), &Into);
      if (auto *Old = dyn_cast<Function>(Global)) {
        Callee->setAttributes(Old->getAttributes());
        Callee->setCallingConv(Old->getCallingConv());
      }
      New = Callee;
    } else {
      New = variable(*Global);
    }
    if (Global->hasExternalWeakLinkage())
      New->setLinkage(GlobalValue::ExternalWeakLinkage);
    if (!New->hasLocalLinkage())
      New->setVisibility(Global->getVisibility());
    New->setDSOLocal(Global->isDSOLocal());
    return New;
  }

  GlobalVariable *variable(GlobalValue &Global) {
    auto *New = new GlobalVariable(Into, Global.getValueType(), false, GlobalValue::ExternalLinkage, nullptr,
                                   Global.getName(), nullptr, Global.getThreadLocalMode(),
                                   Global.getAddressSpace());
    if (auto *Old = dyn_cast<GlobalVariable>(&Global)) {
      New->setConstant(Old->isConstant());
      New->setAlignment(Old->getAlign());
      New->setUnnamedAddr(Old->getUnnamedAddr());
      if (Old->hasDefinitiveInitializer() && isa<ConstantData>(Old->getInitializer()) &&
          !Old->hasAvailableExternallyLinkage()) {
        // The back end reads contents only to copy a few of them into the code. A long table would be
        // written and parsed again for every trial.
        bool IsLong = Old->getDataLayout().getTypeAllocSize(Old->getValueType()) > LongestContents;
        New->setInitializer(IsLong ? UndefValue::get(Old->getValueType()) : Old->getInitializer());
        New->setLinkage(Old->getLinkage());
      }
    }
    return New;
  }
};

// Whether metadata is made of strings and numbers. Any other might name a global of its module.
bool isPlain(const Metadata *Data) {
  if (auto *Tuple = dyn_cast_or_null<MDTuple>(Data))
    return !Tuple->isDistinct() && all_of(Tuple->operands(), isPlain);
  return isa_and_nonnull<MDString>(Data) || mdconst::dyn_extract_or_null<ConstantData>(Data);
}

// The metadata of instructions that the back end reads.
constexpr unsigned KeptMetadata[] = {
    LLVMContext::MD_tbaa,        LLVMContext::MD_tbaa_struct,     LLVMContext::MD_alias_scope,
    LLVMContext::MD_noalias,     LLVMContext::MD_prof,            LLVMContext::MD_unpredictable,
    LLVMContext::MD_range,       LLVMContext::MD_nonnull,         LLVMContext::MD_noundef,
    LLVMContext::MD_align,       LLVMContext::MD_dereferenceable, LLVMContext::MD_invariant_load,
    LLVMContext::MD_nontemporal, LLVMContext::MD_fpmath,          LLVMContext::MD_loop};

// Debug information is left behind, so that -g changes no decision.
std::unique_ptr<Module> extract(Function &F) {
  Module &From = *F.getParent();
  auto Alone = std::make_unique<Module>("trial", F.getContext());
  Alone->setTargetTriple(From.getTargetTriple());
  Alone->setDataLayout(From.getDataLayout());
  SmallVector<Module::ModuleFlagEntry> Flags;
  From.getModuleFlagsMetadata(Flags);
  for (auto &Flag : Flags)
    if (isPlain(Flag.Val) && Flag.Key->getString() != "Debug Info Version")
      Alone->addModuleFlag(Flag.Behavior, Flag.Key->getString(), Flag.Val);

  Function *Copy = Function::Create(F.getFunctionType(), GlobalValue::ExternalLinkage, F.getAddressSpace(),
                                    "insitu.trial", Alone.get());
  Copy->setAttributes(F.getAttributes());
  Copy->setCallingConv(F.getCallingConv());
  Copy->setDSOLocal(F.isDSOLocal());
  Copy->setMetadata(LLVMContext::MD_prof, F.getMetadata(LLVMContext::MD_prof));
  if (F.hasGC())
    Copy->setGC(F.getGC());
  ValueToValueMapTy Map;
  StandIns Globals(*Alone);
  for (auto [Old, New] : zip(F.args(), Copy->args()))
    Map[&Old] = &New;
  for (BasicBlock &Block : F)
    Map[&Block] = CloneBasicBlock(&Block, Map, "", Copy, nullptr, false);
  stripDebugInfo(*Copy);
  ValueMapper Mapper(Map, RF_NoModuleLevelChanges, nullptr, &Globals);
  if (F.hasPersonalityFn())
    Copy->setPersonalityFn(Mapper.mapConstant(*F.getPersonalityFn()));
  for (BasicBlock &Block : *Copy)
    for (Instruction &I : Block) {
      I.dropUnknownNonDebugMetadata(KeptMetadata);
      Mapper.remapInstruction(I);
    }

  // Some passes of the back end visit users in the order of their list.
  for (auto Entry : Map) {
    if (isa<Constant>(Entry.first) || !Entry.second || !Entry.second->hasNUsesOrMore(2))
      continue;
    DenseMap<std::pair<const Value *, unsigned>, unsigned> Rank;
    for (const Use &Old : Entry.first->uses())
      Rank.insert({{Map.lookup(Old.getUser()), Old.getOperandNo()}, Rank.size()});
    auto RankOf = [&](const Use &U) { return Rank.lookup({U.getUser(), U.getOperandNo()}); };
    Entry.second->sortUseList([&](const Use &A, const Use &B) { return RankOf(A) < RankOf(B); });
  }
  return Alone;
}

// Passes the allocator's summary and any error on to Rust.
struct Listener final : DiagnosticHandler {
  void *Probe;
  explicit Listener(void *Probe) : Probe(Probe) {}

  bool isMissedOptRemarkEnabled(StringRef Pass) const override { return Pass == "regalloc"; }
  bool isAnalysisRemarkEnabled(StringRef) const override { return false; }
  bool isPassedOptRemarkEnabled(StringRef) const override { return false; }
  bool isAnyRemarkEnabled() const override { return true; }

  bool handleDiagnostics(const DiagnosticInfo &Info) override {
    if (Info.getSeverity() == DS_Error)
      insitu_trial_note(Probe, "error", "the back end reported an error");
    if (Info.getKind() != DK_MachineOptimizationRemarkMissed)
      return true;
    auto &Remark = static_cast<const DiagnosticInfoOptimizationBase &>(Info);
    if (Remark.getRemarkName() == "SpillReloadCopies")
      for (auto &Argument : Remark.getArgs())
        insitu_trial_note(Probe, Argument.Key.c_str(), Argument.Val.c_str());
    return true;
  }
};

// Whether the trial's object file can be written at little cost and without the rest of the module: inline
// assembly may use its macros, and every global would be written out in full.
bool assemblesAlone(Module &M) {
  for (GlobalVariable &Global : M.globals())
    if (Global.hasInitializer() && M.getDataLayout().getTypeAllocSize(Global.getValueType()) > 1 << 16)
      return false;
  return none_of(instructions(M.getFunction("insitu.trial")), [](Instruction &I) {
    auto *Call = dyn_cast<CallBase>(&I);
    return Call && Call->isInlineAsm() && !cast<InlineAsm>(Call->getCalledOperand())->getAsmString().empty();
  });
}

uint64_t textBytes(StringRef Object) {
  auto File = object::ObjectFile::createObjectFile(MemoryBufferRef(Object, "trial"));
  if (!File)
    return consumeError(File.takeError()), 0;
  uint64_t Bytes = 0;
  for (const object::SectionRef &Section : (*File)->sections())
    Bytes += Section.isText() ? Section.getSize() : 0;
  return Bytes;
}

} // namespace

// `Plan` becomes the copy's "insitu-plan" attribute.
extern "C" void insitu_trial(TargetMachine *TM, Function *F, const char *Plan, void *Probe) {
  // These back ends change the whole module, and keep state from one to the next.
  if (TM->getTargetTriple().isSPIROrSPIRV() || TM->getTargetTriple().isDXIL())
    return insitu_trial_note(Probe, "error", "the target compiles only whole modules");
  SmallString<0> Bitcode;
  raw_svector_ostream Stream(Bitcode);
  WriteBitcodeToFile(*extract(*F), Stream, true);
  LLVMContext Context;
  Context.setDiagnosticHandler(std::make_unique<Listener>(Probe));
  auto Parsed = parseBitcodeFile(MemoryBufferRef(Bitcode, "trial"), Context);
  if (!Parsed)
    return insitu_trial_note(Probe, "error", toString(Parsed.takeError()).c_str());
  Module &M = **Parsed;
  M.setDataLayout(TM->createDataLayout());
  M.getFunction("insitu.trial")->addFnAttr("insitu-plan", Plan);
  // Outlining would move a part of the code out of the measurement.
  M.getFunction("insitu.trial")->addFnAttr("nooutline");

  const TargetOptions &Options = TM->Options;
  legacy::PassManager Passes;
  Passes.add(new TargetLibraryInfoWrapperPass(M.getTargetTriple()));
  Passes.add(new RuntimeLibraryInfoWrapper(M.getTargetTriple(), Options.ExceptionModel, Options.FloatABIType,
                                           Options.EABIVersion, Options.MCOptions.ABIName, Options.VecLib));
  auto *Machine = new MachineModuleInfoWrapperPass(TM);
  TargetPassConfig *Config = TM->createPassConfig(Passes);
  Config->setDisableVerify(true);
  Passes.add(Config);
  Passes.add(Machine);
  insertHooks(*TM, *Config, Probe);
  if (Config->addISelPasses())
    return insitu_trial_note(Probe, "error", "the target selects no instructions");
  Config->addMachinePasses();
  Config->setInitialized();
  Passes.add(createFinalHook(Probe));
  if (Options.EnableGlobalISel && Config->isGlobalISelAbortEnabled())
    return insitu_trial_note(Probe, "error", "a candidate that cannot be selected would end the process");
  // The assembly printer does this anew for the real compilation.
  TM->getObjFileLowering()->Initialize(Machine->getMMI().getContext(), *TM);
  // Only x86's assembler knows how long an instruction is.
  SmallString<0> Object;
  raw_svector_ostream ObjectStream(Object);
  if (TM->getTargetTriple().isX86() && assemblesAlone(M))
    static_cast<CodeGenTargetMachineImpl *>(TM)->addAsmPrinter(
        Passes, ObjectStream, nullptr, CodeGenFileType::ObjectFile, Machine->getMMI().getContext());
  Passes.run(M);
  if (uint64_t Bytes = Object.empty() ? 0 : textBytes(Object))
    insitu_trial_note(Probe, "CodeBytes", std::to_string(Bytes).c_str());
}

extern "C" bool insitu_target_optimizes(TargetMachine *TM) {
  return TM->getOptLevel() != CodeGenOptLevel::None;
}
