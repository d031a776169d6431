// The functions of the host that the game uses. AssemblyScript imports them from the module that this file is named after.

export declare function input(which: i32, buffer: usize, room: i32): i32;
export declare function output(which: i32, bytes: usize, length: i32): void;
export declare function tell(to: usize, toLength: i32, message: usize, length: i32): void;
export declare function place(x: i64, y: i64): void;
