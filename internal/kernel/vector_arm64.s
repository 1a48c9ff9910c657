#include "textflag.h"

// In each routine R0 is the length left, a positive multiple of 4.

#define NEXT SUB $4, R0; CBNZ R0, loop; RET

// The assembler lacks these instructions on four singles. Each takes the numbers of its registers, and sets d = n ∘ m.
#define BINARY(code, n, m, d) WORD $((code) | (m)<<16 | (n)<<5 | (d))
#define ADD4(n, m, d) BINARY(0x4e20d400, n, m, d)
#define SUB4(n, m, d) BINARY(0x4ea0d400, n, m, d)
#define MUL4(n, m, d) BINARY(0x6e20dc00, n, m, d)
#define DIV4(n, m, d) BINARY(0x6e20fc00, n, m, d)
#define MAX4(n, m, d) BINARY(0x4e20f400, n, m, d)
#define MIN4(n, m, d) BINARY(0x4ea0f400, n, m, d)
#define SQRT4(n, d) BINARY(0x6ea1f800, n, 0, d)
#define POSITIVE4(n, d) BINARY(0x4ea0c800, n, 0, d) // FCMGT with 0
#define ROUND4(n, d) BINARY(0x4e218800, n, 0, d)    // FRINTN
#define INTEGER4(n, d) BINARY(0x4ea1b800, n, 0, d)  // FCVTZS

TEXT ·mulAddVector(SB), NOSPLIT, $0-40
	MOVD n+0(FP), R0
	MOVD dst+8(FP), R1
	MOVD x+16(FP), R2
	MOVD y+24(FP), R3
	MOVD z+32(FP), R4
loop:
	VLD1.P 16(R2), [V0.S4]
	VLD1.P 16(R3), [V1.S4]
	VLD1.P 16(R4), [V2.S4]
	VFMLA  V0.S4, V1.S4, V2.S4
	VST1.P [V2.S4], 16(R1)
	NEXT

TEXT ·rectifyVector(SB), NOSPLIT, $0-32
	MOVD n+0(FP), R0
	MOVD x+8(FP), R1
	MOVD slope+16(FP), R2
	MOVD mask+24(FP), R3
loop:
	VLD1   (R1), [V0.S4]
	VLD1.P 16(R3), [V2.S4]
	POSITIVE4(0, 1)
	VAND   V2.B16, V1.B16, V1.B16
	MUL4(0, 1, 0)
	VST1.P [V1.S4], 16(R2)
	VST1.P [V0.S4], 16(R1)
	NEXT

// The limits, −log₂e, one, and the Taylor coefficients (ln 2)ᵏ/k! of 2ᶠ for k from 6 down to 1.
DATA silu<>+0(SB)/4, $40.0
DATA silu<>+4(SB)/4, $-40.0
DATA silu<>+8(SB)/4, $-1.4426950409
DATA silu<>+12(SB)/4, $1.0
DATA silu<>+16(SB)/4, $0.0001540353
DATA silu<>+20(SB)/4, $0.0013333558
DATA silu<>+24(SB)/4, $0.0096181291
DATA silu<>+28(SB)/4, $0.0555041087
DATA silu<>+32(SB)/4, $0.2402265070
DATA silu<>+36(SB)/4, $0.6931471806
GLOBL silu<>(SB), RODATA, $40

// HORNER sets next = coefficient + last × f, with f in V1.
#define HORNER(coefficient, last, next) VMOV coefficient.B16, next.B16; VFMLA last.S4, V1.S4, next.S4

// exp(−x) = 2ⁿ·2ᶠ, with n whole and |f| ≤ ½.
TEXT ·siluVector(SB), NOSPLIT, $0-32
	MOVD    n+0(FP), R0
	MOVD    x+8(FP), R1
	MOVD    slope+16(FP), R2
	MOVD    mask+24(FP), R3
	MOVD    $silu<>(SB), R4
	VLD4R.P 16(R4), [V16.S4, V17.S4, V18.S4, V19.S4]
	VLD4R.P 16(R4), [V20.S4, V21.S4, V22.S4, V23.S4]
	VLD2R   (R4), [V24.S4, V25.S4]
loop:
	VLD1   (R1), [V0.S4]
	VLD1.P 16(R3), [V5.S4]
	MIN4(0, 16, 1)
	MAX4(1, 17, 1)
	MUL4(1, 18, 1)
	ROUND4(1, 2)
	SUB4(1, 2, 1)              // f
	INTEGER4(2, 2)
	VSHL   $23, V2.S4, V2.S4   // n, in the exponent's place
	HORNER(V21, V20, V4)
	HORNER(V22, V4, V3)
	HORNER(V23, V3, V4)
	HORNER(V24, V4, V3)
	HORNER(V25, V3, V4)
	HORNER(V19, V4, V3)
	VADD   V2.S4, V3.S4, V3.S4
	ADD4(3, 19, 3)
	DIV4(19, 3, 3)             // σ
	MUL4(0, 3, 0)              // y
	ADD4(0, 3, 1)
	VFMLS  V0.S4, V3.S4, V1.S4 // σ + y − yσ
	MUL4(0, 5, 0)
	MUL4(1, 5, 1)
	VST1.P [V0.S4], 16(R1)
	VST1.P [V1.S4], 16(R2)
	NEXT

TEXT ·adamVector(SB), NOSPLIT, $0-48
	MOVD    n+0(FP), R0
	MOVD    weights+8(FP), R1
	MOVD    gradient+16(FP), R2
	MOVD    first+24(FP), R3
	MOVD    second+32(FP), R4
	MOVD    rates+40(FP), R5
	VLD4R.P 16(R5), [V16.S4, V17.S4, V18.S4, V19.S4] // FirstShare, SecondShare, Step, Keep
	VLD2R   (R5), [V20.S4, V21.S4]                   // Epsilon, Floor
loop:
	VLD1.P 16(R2), [V0.S4]
	VLD1   (R3), [V1.S4]
	VLD1   (R4), [V2.S4]
	VLD1   (R1), [V4.S4]
	ADD4(0, 21, 0)
	SUB4(0, 1, 3)
	VFMLA  V16.S4, V3.S4, V1.S4
	MUL4(0, 0, 0)
	SUB4(0, 2, 0)
	VFMLA  V17.S4, V0.S4, V2.S4
	VST1.P [V1.S4], 16(R3)
	VST1.P [V2.S4], 16(R4)
	SQRT4(2, 2)
	ADD4(2, 20, 2)
	DIV4(1, 2, 1)
	MUL4(4, 19, 4)
	VFMLS  V18.S4, V1.S4, V4.S4
	VST1.P [V4.S4], 16(R1)
	NEXT
