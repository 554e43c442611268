#![no_main]
hhforge_fuzz::target!(PRESSED);
