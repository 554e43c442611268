//! The source of a kernel: WGSL, with its constants filled in and its loops over registers unrolled.

/// A kernel. Its entry point is `main`.
///
/// A line of its text that begins with `@each(NAME)` is repeated for each number below that constant,
/// which takes the place of every `#`. An array stays in registers only if all its indices are
/// constant, and no compiler promises to unroll a loop.
pub struct Kernel {
    pub name: &'static str,
    pub constants: Vec<(&'static str, usize)>,
    pub text: &'static str,
}

impl Kernel {
    pub(super) fn source(&self) -> String {
        let mut source = String::from(include_str!("hits.wgsl"));
        source.extend(
            self.constants.iter().map(|(name, value)| format!("const {name} = {value};\n")),
        );
        for line in self.text.lines() {
            let repeated = |&(name, count): &(&str, usize)| {
                let body = line.trim_start().strip_prefix(&format!("@each({name})"))?;
                Some((0..count).map(|index| body.replace('#', &index.to_string())).collect())
            };
            source += &self.constants.iter().find_map(repeated).unwrap_or_else(|| line.to_owned());
            source.push('\n');
        }
        source
    }
}
