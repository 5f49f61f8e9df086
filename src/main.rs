fn main() -> std::process::ExitCode {
    amoebot::main([])
}
