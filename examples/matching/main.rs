//! The program of docs/tutorial.md.

mod matching;

fn main() -> std::process::ExitCode {
    amoebot::main([matching::naive(), matching::locked()])
}
