fn main() -> std::process::ExitCode {
    ara::main()
}
