#include "textflag.h"

// In each routine CX is the length, a positive multiple of 8, and AX the index.

#define NEXT ADDQ $8, AX; CMPQ AX, CX; JLT loop; VZEROUPPER; RET

TEXT ·mulAddVector(SB), NOSPLIT, $0-40
	MOVQ n+0(FP), CX
	MOVQ dst+8(FP), DI
	MOVQ x+16(FP), SI
	MOVQ y+24(FP), DX
	MOVQ z+32(FP), BX
	XORQ AX, AX
loop:
	VMOVUPS     (SI)(AX*4), Y0
	VMOVUPS     (BX)(AX*4), Y1
	VFMADD231PS (DX)(AX*4), Y0, Y1
	VMOVUPS     Y1, (DI)(AX*4)
	NEXT

TEXT ·rectifyVector(SB), NOSPLIT, $0-32
	MOVQ   n+0(FP), CX
	MOVQ   x+8(FP), DI
	MOVQ   slope+16(FP), SI
	MOVQ   mask+24(FP), DX
	XORQ   AX, AX
	VXORPS Y2, Y2, Y2
loop:
	VMOVUPS (DI)(AX*4), Y0
	VCMPPS  $0x1e, Y2, Y0, Y1 // x > 0
	VANDPS  (DX)(AX*4), Y1, Y1
	VMULPS  Y1, Y0, Y0
	VMOVUPS Y1, (SI)(AX*4)
	VMOVUPS Y0, (DI)(AX*4)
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

// exp(−x) = 2ⁿ·2ᶠ, with n whole and |f| ≤ ½.
TEXT ·siluVector(SB), NOSPLIT, $0-32
	MOVQ         n+0(FP), CX
	MOVQ         x+8(FP), DI
	MOVQ         slope+16(FP), SI
	MOVQ         mask+24(FP), DX
	XORQ         AX, AX
	VBROADCASTSS silu<>+0(SB), Y5
	VBROADCASTSS silu<>+4(SB), Y6
	VBROADCASTSS silu<>+8(SB), Y7
	VBROADCASTSS silu<>+12(SB), Y8
	VBROADCASTSS silu<>+16(SB), Y9
	VBROADCASTSS silu<>+20(SB), Y10
	VBROADCASTSS silu<>+24(SB), Y11
	VBROADCASTSS silu<>+28(SB), Y12
	VBROADCASTSS silu<>+32(SB), Y13
	VBROADCASTSS silu<>+36(SB), Y14
loop:
	VMOVUPS      (DI)(AX*4), Y0
	VMINPS       Y5, Y0, Y1
	VMAXPS       Y6, Y1, Y1
	VMULPS       Y7, Y1, Y1
	VROUNDPS     $0, Y1, Y2
	VSUBPS       Y2, Y1, Y1     // f
	VCVTPS2DQ    Y2, Y2
	VPSLLD       $23, Y2, Y2    // n, in the exponent's place
	VMOVAPS      Y9, Y3
	VFMADD213PS  Y10, Y1, Y3
	VFMADD213PS  Y11, Y1, Y3
	VFMADD213PS  Y12, Y1, Y3
	VFMADD213PS  Y13, Y1, Y3
	VFMADD213PS  Y14, Y1, Y3
	VFMADD213PS  Y8, Y1, Y3
	VPADDD       Y2, Y3, Y3
	VADDPS       Y8, Y3, Y3
	VDIVPS       Y3, Y8, Y3     // σ
	VMULPS       Y3, Y0, Y0     // y
	VADDPS       Y3, Y0, Y1
	VFNMADD231PS Y3, Y0, Y1     // σ + y − yσ
	VMULPS       (DX)(AX*4), Y0, Y0
	VMULPS       (DX)(AX*4), Y1, Y1
	VMOVUPS      Y0, (DI)(AX*4)
	VMOVUPS      Y1, (SI)(AX*4)
	NEXT

TEXT ·adamVector(SB), NOSPLIT, $0-48
	MOVQ         n+0(FP), CX
	MOVQ         weights+8(FP), DI
	MOVQ         gradient+16(FP), SI
	MOVQ         first+24(FP), DX
	MOVQ         second+32(FP), BX
	MOVQ         rates+40(FP), R8
	XORQ         AX, AX
	VBROADCASTSS 0(R8), Y8      // FirstShare
	VBROADCASTSS 4(R8), Y9      // SecondShare
	VBROADCASTSS 8(R8), Y10     // Step
	VBROADCASTSS 12(R8), Y11    // Keep
	VBROADCASTSS 16(R8), Y12    // Epsilon
	VBROADCASTSS 20(R8), Y13    // Floor
loop:
	VADDPS       (SI)(AX*4), Y13, Y0
	VMOVUPS      (DX)(AX*4), Y1
	VMOVUPS      (BX)(AX*4), Y2
	VSUBPS       Y1, Y0, Y3
	VFMADD231PS  Y8, Y3, Y1
	VFMSUB213PS  Y2, Y0, Y0
	VFMADD231PS  Y9, Y0, Y2
	VMOVUPS      Y1, (DX)(AX*4)
	VMOVUPS      Y2, (BX)(AX*4)
	VSQRTPS      Y2, Y2
	VADDPS       Y12, Y2, Y2
	VDIVPS       Y2, Y1, Y1
	VMULPS       (DI)(AX*4), Y11, Y0
	VFNMADD231PS Y10, Y1, Y0
	VMOVUPS      Y0, (DI)(AX*4)
	NEXT
