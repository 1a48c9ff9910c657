#include "textflag.h"

// A tile keeps its sums in registers, two vectors for each row of c. Each step loads one row of b and adds it to
// every row's sums, times that row's element of a.
//
// CX depth left; SI row 0 of a, R12 row 4; R8 and R9 the strides of a, R13 three rows; DI b; DX c.

#define ARGUMENTS \
	MOVQ depth+0(FP), CX; MOVQ a+8(FP), SI; MOVQ aRow+16(FP), R8; MOVQ aCol+24(FP), R9; \
	MOVQ b+32(FP), DI; MOVQ bRow+40(FP), R10; MOVQ c+48(FP), DX; MOVQ cRow+56(FP), R11; \
	MOVBLZX add+64(FP), AX; LEAQ (SI)(R8*4), R12; LEAQ (R8)(R8*2), R13

#define ADVANCE ADDQ R9, SI; ADDQ R9, R12; ADDQ R10, DI; DECQ CX

#define ROW(SPLAT, FMA, at, x, b0, b1, s0, s1) SPLAT at, x; FMA b0, x, s0; FMA b1, x, s1
#define ONTO(ADD, width, s0, s1) ADD (BX), s0, s0; ADD width(BX), s1, s1; ADDQ R11, BX
#define PUT(width, s0, s1) VMOVUPS s0, (DX); VMOVUPS s1, width(DX); ADDQ R11, DX

#define TILE256(SPLAT, FMA, ADD) \
	ARGUMENTS; VZEROALL; \
step: \
	VMOVUPS (DI), Y12; VMOVUPS 32(DI), Y13; \
	ROW(SPLAT, FMA, (SI), Y14, Y12, Y13, Y0, Y1); \
	ROW(SPLAT, FMA, (SI)(R8*1), Y15, Y12, Y13, Y2, Y3); \
	ROW(SPLAT, FMA, (SI)(R8*2), Y14, Y12, Y13, Y4, Y5); \
	ROW(SPLAT, FMA, (SI)(R13*1), Y15, Y12, Y13, Y6, Y7); \
	ROW(SPLAT, FMA, (R12), Y14, Y12, Y13, Y8, Y9); \
	ROW(SPLAT, FMA, (R12)(R8*1), Y15, Y12, Y13, Y10, Y11); \
	ADVANCE; JNZ step; \
	TESTL AX, AX; JZ put; MOVQ DX, BX; \
	ONTO(ADD, 32, Y0, Y1); ONTO(ADD, 32, Y2, Y3); ONTO(ADD, 32, Y4, Y5); \
	ONTO(ADD, 32, Y6, Y7); ONTO(ADD, 32, Y8, Y9); ONTO(ADD, 32, Y10, Y11); \
put: \
	PUT(32, Y0, Y1); PUT(32, Y2, Y3); PUT(32, Y4, Y5); PUT(32, Y6, Y7); PUT(32, Y8, Y9); PUT(32, Y10, Y11); \
	VZEROUPPER; RET

#define TILE512(SPLAT, FMA, ADD) \
	ARGUMENTS; VZEROALL; \
step: \
	VMOVUPS (DI), Z16; VMOVUPS 64(DI), Z17; \
	ROW(SPLAT, FMA, (SI), Z18, Z16, Z17, Z0, Z1); \
	ROW(SPLAT, FMA, (SI)(R8*1), Z19, Z16, Z17, Z2, Z3); \
	ROW(SPLAT, FMA, (SI)(R8*2), Z20, Z16, Z17, Z4, Z5); \
	ROW(SPLAT, FMA, (SI)(R13*1), Z21, Z16, Z17, Z6, Z7); \
	ROW(SPLAT, FMA, (R12), Z18, Z16, Z17, Z8, Z9); \
	ROW(SPLAT, FMA, (R12)(R8*1), Z19, Z16, Z17, Z10, Z11); \
	ROW(SPLAT, FMA, (R12)(R8*2), Z20, Z16, Z17, Z12, Z13); \
	ROW(SPLAT, FMA, (R12)(R13*1), Z21, Z16, Z17, Z14, Z15); \
	ADVANCE; JNZ step; \
	TESTL AX, AX; JZ put; MOVQ DX, BX; \
	ONTO(ADD, 64, Z0, Z1); ONTO(ADD, 64, Z2, Z3); ONTO(ADD, 64, Z4, Z5); ONTO(ADD, 64, Z6, Z7); \
	ONTO(ADD, 64, Z8, Z9); ONTO(ADD, 64, Z10, Z11); ONTO(ADD, 64, Z12, Z13); ONTO(ADD, 64, Z14, Z15); \
put: \
	PUT(64, Z0, Z1); PUT(64, Z2, Z3); PUT(64, Z4, Z5); PUT(64, Z6, Z7); \
	PUT(64, Z8, Z9); PUT(64, Z10, Z11); PUT(64, Z12, Z13); PUT(64, Z14, Z15); \
	VZEROUPPER; RET

TEXT ·tile32AVX2(SB), NOSPLIT, $0-65
	TILE256(VBROADCASTSS, VFMADD231PS, VADDPS)

TEXT ·tile64AVX2(SB), NOSPLIT, $0-65
	TILE256(VBROADCASTSD, VFMADD231PD, VADDPD)

TEXT ·tile32AVX512(SB), NOSPLIT, $0-65
	TILE512(VBROADCASTSS, VFMADD231PS, VADDPS)

TEXT ·tile64AVX512(SB), NOSPLIT, $0-65
	TILE512(VBROADCASTSD, VFMADD231PD, VADDPD)
