// Stands in for llc: its options, its way of choosing a target machine, and its code generation pipeline.
// All output is kept in memory, so that a failure touches no file.
//
// Nothing here is registered when the library loads: the plugin's hosts have options of the same names.

#include "llvm/Analysis/RuntimeLibcallInfo.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/Bitcode/BitcodeWriter.h"
#include "llvm/CodeGen/CommandFlags.h"
#include "llvm/CodeGen/MachineModuleInfo.h"
#include "llvm/IR/DiagnosticInfo.h"
#include "llvm/IR/DiagnosticPrinter.h"
#include "llvm/IR/LLVMRemarkStreamer.h"
#include "llvm/IR/LegacyPassManager.h"
#include "llvm/IR/Module.h"
#include "llvm/IR/Verifier.h"
#include "llvm/IRReader/IRReader.h"
#include "llvm/InitializePasses.h"
#include "llvm/MC/MCSubtargetInfo.h"
#include "llvm/MC/TargetRegistry.h"
#include "llvm/Support/CommandLine.h"
#include "llvm/Support/CrashRecoveryContext.h"
#include "llvm/Support/Signals.h"
#include "llvm/Support/SourceMgr.h"
#include "llvm/Support/Timer.h"
#include "llvm/Support/WithColor.h"
#include "llvm/Target/TargetMachine.h"
#include "llvm/TargetParser/Host.h"
#include <dlfcn.h>

using namespace llvm;

namespace {

const char *const Program = "insitu-llc";

// The options that llc defines itself, beside those it shares with other tools.
struct Flags {
  codegen::RegisterCodeGenFlags Shared;
  cl::opt<std::string> TargetTriple{"mtriple"};
  cl::opt<char> Level{"O", cl::Prefix, cl::init('2')};
  cl::opt<bool> Verbose{"asm-verbose", cl::init(true)};
  cl::opt<bool> KeepComments{"preserve-as-comments", cl::init(true)};
  cl::opt<bool> ShowEncoding{"show-mc-encoding"};
  cl::opt<unsigned> Variant{"output-asm-variant"};
  cl::opt<cl::boolOrDefault> DwarfDirectory{"dwarf-directory"};
  cl::opt<std::string> Binutils{"binutils-version"};
  cl::opt<bool> NoLibraryCalls{"disable-simplify-libcalls"};
  cl::opt<bool> DiscardNames{"discard-value-names"};
  cl::list<std::string> PrinterOptions{"M"};
  cl::list<std::string> IncludeFolders{"I"};
  cl::opt<std::string> RemarksFilter{"pass-remarks-filter"};
  cl::opt<std::string> RemarksFormat{"pass-remarks-format", cl::init("yaml")};
  cl::opt<bool> RemarksHotness{"pass-remarks-with-hotness"};
};

Flags &flags() {
  static Flags *Registered = new Flags;
  return *Registered;
}

// Prints diagnostics and counts the errors among them.
struct Printer : DiagnosticHandler {
  unsigned &Errors;
  explicit Printer(unsigned &Errors) : Errors(Errors) {}

  bool handleDiagnostics(const DiagnosticInfo &Info) override {
    Errors += Info.getSeverity() == DS_Error;
    if (auto *Remark = dyn_cast<DiagnosticInfoOptimizationBase>(&Info); Remark && !Remark->isEnabled())
      return true;
    if (auto *InAssembly = dyn_cast<DiagnosticInfoSrcMgr>(&Info)) {
      InAssembly->getSMDiag().print(nullptr, errs());
      return true;
    }
    std::string Text;
    raw_string_ostream Stream(Text);
    DiagnosticPrinterRawOStream Sink(Stream);
    Info.print(Sink);
    errs() << LLVMContext::getDiagnosticMessagePrefix(Info.getSeverity()) << ": " << StringRef(Text).rtrim()
           << "\n";
    return true;
  }
};

// One module on its way to native code.
struct Job {
  unsigned Errors = 0;
  SmallString<0> Code, Remarks;
  raw_svector_ostream RemarkStream{Remarks};
  LLVMContext Context;
  std::unique_ptr<TargetMachine> Machine;
  std::unique_ptr<Module> IR;
};

char *message(const Twine &Text) { return strdup(StringRef(Text.str()).rtrim().str().c_str()); }

// LLVM cannot go on after a fatal error, and by default would abort.
void exitOnFatalErrors() {
  remove_fatal_error_handler();
  install_fatal_error_handler([](void *, const char *Reason, bool) {
    WithColor::error(errs(), Program) << "LLVM cannot go on: " << StringRef(Reason).rtrim() << "\n";
    _Exit(1);
  });
}

TargetOptions targetOptions(const Triple &TT) {
  Flags &Given = flags();
  TargetOptions Options = codegen::InitTargetOptionsFromCodeGenFlags(TT);
  Options.BinutilsVersion = TargetMachine::parseBinutilsVersion(Given.Binutils);
  MCTargetOptions &MC = Options.MCOptions;
  MC.AsmVerbose = Given.Verbose;
  MC.PreserveAsmComments = Given.KeepComments;
  MC.ShowMCEncoding = Given.ShowEncoding;
  MC.IASSearchPaths = Given.IncludeFolders;
  MC.InstPrinterOptions = Given.PrinterOptions;
  if (Given.Variant.getNumOccurrences())
    MC.OutputAsmVariant = Given.Variant;
  MC.MCUseDwarfDirectory = Given.DwarfDirectory == cl::BOU_UNSET  ? MCTargetOptions::DefaultDwarfDirectory
                           : Given.DwarfDirectory == cl::BOU_TRUE ? MCTargetOptions::EnableDwarfDirectory
                                                                  : MCTargetOptions::DisableDwarfDirectory;
  return Options;
}

// The machine that the options ask for, given the module's triple. Null comes with a `Problem`.
std::unique_ptr<TargetMachine> createMachine(StringRef ModuleTriple, std::string &Problem) {
  Triple TT(flags().TargetTriple.empty() ? ModuleTriple.str() : Triple::normalize(flags().TargetTriple));
  if (TT.str().empty())
    TT = Triple(sys::getDefaultTargetTriple());
  std::string Arch = codegen::getMArch(), CPU = codegen::getCPUStr(), Ignored;
  const Target *Found = TargetRegistry::lookupTarget(Arch, TT, Ignored);
  if (!Found) {
    Problem = "unknown target '" + (Arch.empty() ? TT.str() : Arch) + "'; `llc-22 --version` lists the targets";
    return nullptr;
  }
  if (!CPU.empty() && CPU != "help" && CPU != "generic") {
    std::unique_ptr<MCSubtargetInfo> Generic(Found->createMCSubtargetInfo(TT, "", ""));
    if (Generic && !Generic->isCPUStringValid(CPU)) {
      Problem = "unknown CPU '" + CPU + "' for " + TT.str() + "; -mcpu=help lists the CPUs";
      return nullptr;
    }
  }
  std::unique_ptr<TargetMachine> Machine(Found->createTargetMachine(
      TT, CPU, codegen::getFeaturesStr(), targetOptions(TT), codegen::getExplicitRelocModel(),
      codegen::getExplicitCodeModel(), CodeGenOpt::parseLevel(flags().Level).value_or(CodeGenOptLevel::Default)));
  if (!Machine)
    Problem = "LLVM generates no code for " + TT.str();
  return Machine;
}

// Parses and verifies the module. The machine is made on the way, since it dictates the data layout.
std::string readModule(Job &J, MemoryBufferRef Input) {
  std::string Problem;
  raw_string_ostream Stream(Problem);
  auto Layout = [&](StringRef ModuleTriple, StringRef) -> std::optional<std::string> {
    J.Machine = createMachine(ModuleTriple, Problem);
    return J.Machine ? std::optional(J.Machine->createDataLayout().getStringRepresentation()) : std::nullopt;
  };
  SMDiagnostic Syntax;
  J.IR = parseIR(Input, Syntax, J.Context, ParserCallbacks(Layout));
  if (!Problem.empty())
    return Problem;
  if (!J.IR) {
    Syntax.print(nullptr, Stream, /*ShowColors=*/false, /*ShowKindLabel=*/false);
    return Problem;
  }
  if (!flags().TargetTriple.empty())
    J.IR->setTargetTriple(Triple(Triple::normalize(flags().TargetTriple)));
  if (verifyModule(*J.IR, &Stream))
    return (Input.getBufferIdentifier() + ": the module cannot be verified: " + Problem).str();
  return J.Machine ? "" : (Input.getBufferIdentifier() + ": the file holds no module").str();
}

void applyLateOptions(Job &J) {
  TargetMachine &Machine = *J.Machine;
  if (auto Model = J.IR->getCodeModel(); Model && !codegen::getExplicitCodeModel())
    Machine.setCodeModel(*Model);
  if (auto Threshold = codegen::getExplicitLargeDataThreshold())
    Machine.setLargeDataThreshold(*Threshold);
  if (codegen::getFloatABIForCalls() != FloatABI::Default)
    Machine.Options.FloatABIType = codegen::getFloatABIForCalls();
  Machine.Options.VerifyArgABICompliance = 0;
  codegen::setFunctionAttributes(codegen::getCPUStr(), codegen::getFeaturesStr(), *J.IR);
}

// Returns whether the target can write this kind of file.
bool generateCode(Job &J, raw_pwrite_stream &Out, CodeGenFileType Kind) {
  const TargetOptions &Options = J.Machine->Options;
  TargetLibraryInfoImpl Library(J.IR->getTargetTriple(), Options.VecLib);
  if (flags().NoLibraryCalls)
    Library.disableAllFunctions();
  legacy::PassManager Passes;
  Passes.add(new TargetLibraryInfoWrapperPass(Library));
  Passes.add(new RuntimeLibraryInfoWrapper(J.IR->getTargetTriple(), Options.ExceptionModel,
                                           Options.FloatABIType, Options.EABIVersion,
                                           Options.MCOptions.ABIName, Options.VecLib));
  auto *Info = new MachineModuleInfoWrapperPass(J.Machine.get());
  Info->getMMI().getContext().setDiagnosticHandler([&](const SMDiagnostic &Problem, auto &&...) {
    WithColor::error(errs(), Program) << Problem.getMessage() << "\n";
    ++J.Errors;
  });
  if (J.Machine->addPassesToEmitFile(Passes, Out, nullptr, Kind, /*DisableVerify=*/false, Info))
    return false;
  Passes.run(*J.IR);
  return true;
}

} // namespace

// Strings that these functions return are problems, to be freed by LLVMDisposeMessage; null is success.
extern "C" {

// Builds of LLVM differ in their experimental targets. A library that named one as a symbol would not load where
// it is missing, so each is looked up.
void insitu_initialize_targets() {
  const char *const Targets[] = {
#define LLVM_TARGET(Name) #Name,
#include "llvm/Config/Targets.def"
  };
  for (const char *Part : {"TargetInfo", "Target", "TargetMC", "AsmPrinter", "AsmParser"})
    for (const char *Name : Targets)
      if (void *Initialize = dlsym(RTLD_DEFAULT, (Twine("LLVMInitialize") + Name + Part).str().c_str()))
        reinterpret_cast<void (*)()>(Initialize)();
}

void insitu_host_initialize() {
  insitu_initialize_targets();
  // Options such as -print-after and -stop-after name passes.
  PassRegistry &Registry = *PassRegistry::getPassRegistry();
  for (auto *Register : {initializeCore, initializeCodeGen, initializeScalarOpts, initializeIPO,
                         initializeVectorization, initializeTransformUtils})
    Register(Registry);
  flags();
  exitOnFatalErrors();
  sys::PrintStackTraceOnErrorSignal(Program);
}

// 0: LLVM has no such option; 1: it may stand alone; 2: it needs a value.
int insitu_host_option_kind(const char *Name) {
  cl::Option *Found = cl::getRegisteredOptions().lookup(Name);
  return !Found ? 0 : Found->getValueExpectedFlag() == cl::ValueRequired ? 2 : 1;
}

// LLVM prints some complaints itself, so the problem may be empty.
char *insitu_host_parse_options(int Count, const char *const *Arguments) {
  std::string Problem;
  raw_string_ostream Stream(Problem);
  return cl::ParseCommandLineOptions(Count, Arguments, "", &Stream) ? nullptr : message(Problem);
}

// With -mcpu=help or -mattr=help, making a machine prints the lists.
char *insitu_host_list_processors() {
  std::string Problem;
  return createMachine("", Problem) ? nullptr : message(Problem);
}

// Returns the name, to be freed like a problem.

Job *insitu_job_create() {
  Job *J = new Job;
  J->Context.setDiscardValueNames(flags().DiscardNames);
  J->Context.setDiagnosticHandler(std::make_unique<Printer>(J->Errors));
  return J;
}

void insitu_job_dispose(Job *J) {
  delete J;
  TimerGroup::printAll(errs());
  TimerGroup::clearAll();
}

char *insitu_job_record_remarks(Job *J) {
  Error Problem = setupLLVMOptimizationRemarks(J->Context, J->RemarkStream, flags().RemarksFilter,
                                               flags().RemarksFormat, flags().RemarksHotness);
  return Problem ? message(toString(std::move(Problem))) : nullptr;
}

// `Bytes[Length]` is zero. After a failure the job may be in any state and must not be disposed of.
char *insitu_job_read(Job *J, const char *Name, const char *Bytes, size_t Length) {
  // LLVM's bitcode reader trusts its input in places.
  std::string Problem;
  CrashRecoveryContext::Enable();
  if (!CrashRecoveryContext().RunSafely([&] { Problem = readModule(*J, {StringRef(Bytes, Length), Name}); }))
    Problem = std::string(Name) + ": the file is damaged: LLVM's reader crashed on it";
  CrashRecoveryContext::Disable();
  if (!Problem.empty())
    return message(Problem);
  applyLateOptions(*J);
  return nullptr;
}

Module *insitu_job_module(Job *J) { return J->IR.get(); }

TargetMachine *insitu_job_machine(Job *J) { return J->Machine.get(); }

bool insitu_job_targets_windows(Job *J) { return J->Machine->getTargetTriple().isOSWindows(); }

unsigned insitu_job_errors(Job *J) { return J->Errors; }

// `Format` is a `Format` of host.rs. Null if the target cannot write it.
const char *insitu_job_emit(Job *J, int Format, const char *OutputName, size_t *Length) {
  exitOnFatalErrors();
  J->Machine->Options.ObjectFilenameForDebug = OutputName;
  raw_svector_ostream Out(J->Code);
  const CodeGenFileType Native[] = {CodeGenFileType::AssemblyFile, CodeGenFileType::ObjectFile,
                                    CodeGenFileType::Null};
  if (Format == 3)
    J->IR->print(Out, nullptr);
  else if (Format == 4)
    WriteBitcodeToFile(*J->IR, Out);
  else if (!generateCode(*J, Out, Native[Format]))
    return nullptr;
  *Length = J->Code.size();
  return J->Code.data();
}

const char *insitu_job_finish_remarks(Job *J, size_t *Length) {
  finalizeLLVMOptimizationRemarks(J->Context);
  *Length = J->Remarks.size();
  return J->Remarks.data();
}
}
