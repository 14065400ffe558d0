using System.Buffers.Binary;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>One instruction of a method's body (ECMA-335, partition III).</summary>
/// <param name="Code">What it does.</param>
/// <param name="Offset">Where it starts.</param>
/// <param name="Number">The argument that it names, with <c>this</c> as zero; or the furthest offset that it can jump to.</param>
/// <param name="Member">The field or method that it names.</param>
[UnconditionalSuppressMessage("Trimming", "IL2026", Justification = TypeFacts.Trimmed)]
internal readonly record struct Instruction(OpCode Code, int Offset, int Number, MemberInfo? Member)
{
    private const byte LongCodePrefix = 0xFE;

    private static readonly Dictionary<short, OpCode> Codes =
        typeof(OpCodes).GetFields().Select(field => (OpCode)field.GetValue(null)!).ToDictionary(code => code.Value);

    private static readonly OpCode[] LoadsOfFirstArguments = [OpCodes.Ldarg_0, OpCodes.Ldarg_1, OpCodes.Ldarg_2, OpCodes.Ldarg_3];

    public bool LoadsThis => LoadedArgument == 0;

    /// <summary>The argument that it puts on the stack as it is, if any.</summary>
    public int? LoadedArgument =>
        Code == OpCodes.Ldarg_S ? Number : Array.IndexOf(LoadsOfFirstArguments, Code) is >= 0 and var number ? number : null;

    public bool Jumps => Code.FlowControl is FlowControl.Branch or FlowControl.Cond_Branch;

    public bool Returns => Code == OpCodes.Ret;

    /// <summary>The field that it reads, if any.</summary>
    public FieldInfo? LoadedField => Code == OpCodes.Ldfld ? Member as FieldInfo : null;

    /// <summary>The field that it writes, if any.</summary>
    public FieldInfo? StoredField => Code == OpCodes.Stfld ? Member as FieldInfo : null;

    /// <summary>The method, or the other constructor of the same instance, that it calls, if any.</summary>
    public MethodBase? Called => Code == OpCodes.Call || Code == OpCodes.Callvirt ? Member as MethodBase : null;

    /// <returns>The method's instructions, without the padding of a debug build; none where they cannot be read.</returns>
    public static List<Instruction> Of(MethodBase? method)
    {
        List<Instruction> instructions = [];
        var body = (RuntimeFeature.IsDynamicCodeSupported ? method?.GetMethodBody()?.GetILAsByteArray() : null) ?? [];
        for (var offset = 0; offset < body.Length;)
        {
            var code = Codes[body[offset] == LongCodePrefix ? BinaryPrimitives.ReadInt16BigEndian(body.AsSpan(offset)) : body[offset]];
            var operand = body.AsSpan(offset + code.Size);
            var next = offset + code.Size + LengthOf(code.OperandType, operand);
            if (code != OpCodes.Nop)
            {
                var member = code.OperandType is OperandType.InlineField or OperandType.InlineMethod ? Resolve(operand, method!) : null;
                instructions.Add(new(code, offset, NumberIn(code.OperandType, operand, next), member));
            }

            offset = next;
        }

        return instructions;
    }

    /// <summary>Whether it assigns to an argument, or takes its address.</summary>
    public bool MayChange(int argument) => Number == argument && (Code == OpCodes.Starg_S || Code == OpCodes.Ldarga_S);

    private static int LengthOf(OperandType type, ReadOnlySpan<byte> operand) => type switch
    {
        OperandType.InlineNone => 0,
        OperandType.ShortInlineBrTarget or OperandType.ShortInlineI or OperandType.ShortInlineVar => sizeof(byte),
        OperandType.InlineVar => sizeof(short),
        OperandType.InlineI8 or OperandType.InlineR => sizeof(long),
        OperandType.InlineSwitch => sizeof(int) * (1 + BinaryPrimitives.ReadInt32LittleEndian(operand)),
        _ => sizeof(int),
    };

    private static int NumberIn(OperandType type, ReadOnlySpan<byte> operand, int next) => type switch
    {
        OperandType.ShortInlineVar => operand[0],
        OperandType.ShortInlineBrTarget => next + (sbyte)operand[0],
        OperandType.InlineBrTarget => next + BinaryPrimitives.ReadInt32LittleEndian(operand),
        OperandType.InlineSwitch => int.MaxValue,
        _ => 0,
    };

    private static MemberInfo? Resolve(ReadOnlySpan<byte> token, MethodBase method)
    {
        try
        {
            var typeArguments = method.DeclaringType!.GetGenericArguments();
            return method.Module.ResolveMember(BinaryPrimitives.ReadInt32LittleEndian(token), typeArguments, genericMethodArguments: null);
        }
        catch (Exception exception) when (exception is IOException or TypeLoadException or MissingMemberException or ArgumentException)
        {
            // It is in an assembly that the application does not have, so it is none of the type's own.
            return null;
        }
    }
}
