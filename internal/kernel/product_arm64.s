#include "textflag.h"

// A tile keeps its sums in V0 to V23, four vectors for each of six rows of c. Each step loads one row of b into V24 to
// V27, and adds it to every row's sums, times that row's element of a.
//
// R0 depth left; R1 to R6 the rows of a, R8 their step; R9 b, R10 its step; R11 c, R12 its step; R13 add.

#define ARGUMENTS \
	MOVD depth+0(FP), R0; MOVD a+8(FP), R1; MOVD aRow+16(FP), R7; MOVD aCol+24(FP), R8; \
	MOVD b+32(FP), R9; MOVD bRow+40(FP), R10; MOVD c+48(FP), R11; MOVD cRow+56(FP), R12; MOVBU add+64(FP), R13; \
	ADD R7, R1, R2; ADD R7, R2, R3; ADD R7, R3, R4; ADD R7, R4, R5; ADD R7, R5, R6

#define ZERO(s0, s1, s2, s3) VMOVI $0, s0.B16; VMOVI $0, s1.B16; VMOVI $0, s2.B16; VMOVI $0, s3.B16

// L is the arrangement of the lanes. SUM adds x times V24 to V27.
#define SUM(L, x, s0, s1, s2, s3) VFMLA V24.L, x.L, s0.L; VFMLA V25.L, x.L, s1.L; VFMLA V26.L, x.L, s2.L; VFMLA V27.L, x.L, s3.L
#define ROW(L, at, x, s0, s1, s2, s3) VLD1R.P (at)(R8), [x.L]; SUM(L, x, s0, s1, s2, s3)

// The assembler has no vector addition, so a row of c is added times V28, which holds ones.
#define ONTO(L, s0, s1, s2, s3) VLD1.P (R14)(R12), [V24.L, V25.L, V26.L, V27.L]; SUM(L, V28, s0, s1, s2, s3)
#define PUT(L, s0, s1, s2, s3) VST1.P [s0.L, s1.L, s2.L, s3.L], (R11)(R12)

#define TILE(L, one) \
	ARGUMENTS; \
	ZERO(V0, V1, V2, V3); ZERO(V4, V5, V6, V7); ZERO(V8, V9, V10, V11); \
	ZERO(V12, V13, V14, V15); ZERO(V16, V17, V18, V19); ZERO(V20, V21, V22, V23); \
step: \
	VLD1.P (R9)(R10), [V24.L, V25.L, V26.L, V27.L]; \
	ROW(L, R1, V28, V0, V1, V2, V3); \
	ROW(L, R2, V29, V4, V5, V6, V7); \
	ROW(L, R3, V30, V8, V9, V10, V11); \
	ROW(L, R4, V31, V12, V13, V14, V15); \
	ROW(L, R5, V28, V16, V17, V18, V19); \
	ROW(L, R6, V29, V20, V21, V22, V23); \
	SUB $1, R0; CBNZ R0, step; \
	CBZ R13, put; MOVD R11, R14; MOVD $one, R0; VDUP R0, V28.L; \
	ONTO(L, V0, V1, V2, V3); ONTO(L, V4, V5, V6, V7); ONTO(L, V8, V9, V10, V11); \
	ONTO(L, V12, V13, V14, V15); ONTO(L, V16, V17, V18, V19); ONTO(L, V20, V21, V22, V23); \
put: \
	PUT(L, V0, V1, V2, V3); PUT(L, V4, V5, V6, V7); PUT(L, V8, V9, V10, V11); \
	PUT(L, V12, V13, V14, V15); PUT(L, V16, V17, V18, V19); PUT(L, V20, V21, V22, V23); \
	RET

TEXT ·tile32NEON(SB), NOSPLIT, $0-65
	TILE(S4, 0x3f800000)

TEXT ·tile64NEON(SB), NOSPLIT, $0-65
	TILE(D2, 0x3ff0000000000000)
