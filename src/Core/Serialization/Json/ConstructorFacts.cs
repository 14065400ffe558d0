using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>What a type's constructors do with their parameters. As with <see cref="TypeFacts"/>, every "no" is safe.</summary>
[UnconditionalSuppressMessage("Trimming", "IL2070", Justification = TypeFacts.Trimmed)]
internal static class ConstructorFacts
{
    /// <summary>Whether a constructor always leaves a parameter, as it is, in a field.</summary>
    /// <param name="parameter">The parameter.</param>
    /// <param name="field">The field.</param>
    /// <param name="plainSetter">A setter that does nothing but write that field, if there is one.</param>
    public static bool Copies(ParameterInfo parameter, FieldInfo field, MethodInfo? plainSetter)
    {
        var code = Instruction.Of((MethodBase)parameter.Member);
        if (code.FindLastIndex(step => Writes(step, field, plainSetter)) is >= 0 and var write)
        {
            return FindAmongOperands(parameter, field, code, write, operandCount: 1) is not null;
        }

        // A record hands the parameters of inherited members to its base.
        var call = code.FindIndex(step => step.Called is ConstructorInfo chained && IsOnSameInstance(chained, parameter));
        var handedOn = call < 0 ? [] : code[call].Called!.GetParameters();
        return FindAmongOperands(parameter, field, code, call, handedOn.Length) is { } position
            && Copies(handedOn[position], field, plainSetter);
    }

    /// <summary>Whether every constructor that a type declares needs a value for the member of this name.</summary>
    /// <remarks>System.Text.Json tells only of those that it calls, and it calls none of a tuple or a record struct.</remarks>
    public static bool AllNeed(Type type, string? member)
    {
        var constructors = Array.FindAll(
            type.GetConstructors(TypeFacts.Declared), constructor => !constructor.IsDefined(typeof(CompilerGeneratedAttribute)));
        return constructors.Length > 0 && Array.TrueForAll(constructors, constructor => constructor.GetParameters()
            .Any(parameter => !parameter.IsOptional && string.Equals(parameter.Name, member, StringComparison.OrdinalIgnoreCase)));
    }

    /// <summary>Looks at the instruction that takes a parameter toward its field, on <c>this</c> and with some operands.</summary>
    /// <returns>Which operand is the unchanged parameter; null if none is, or if the instruction may be skipped or undone.</returns>
    private static int? FindAmongOperands(ParameterInfo parameter, FieldInfo field, List<Instruction> code, int at, int operandCount)
    {
        var argument = parameter.Position + 1;
        var start = at - operandCount - 1;
        if (start < 0 || !code[start].LoadsThis || code.Exists(step => step.MayChange(argument)))
        {
            return null;
        }

        // A guard that throws jumps no further than to the start.
        var mayBeSkipped = code[..start].Exists(step => step.Returns || (step.Jumps && step.Number > code[start].Offset));
        var mayBeUndone = code[(at + 1)..].Exists(step => MayChangeInstance(step, parameter, field));
        var operands = code[(start + 1)..at];
        var position = operands.FindIndex(step => step.LoadedArgument == argument);
        return position < 0 || mayBeSkipped || mayBeUndone || !operands.TrueForAll(IsOneOperand) ? null : position;
    }

    private static bool Writes(Instruction step, FieldInfo field, MethodInfo? plainSetter) =>
        TypeFacts.IsSame(step.StoredField, field) || TypeFacts.IsSame(step.Called, plainSetter);

    private static bool IsOneOperand(Instruction step) =>
        step.Code is { StackBehaviourPop: StackBehaviour.Pop0, StackBehaviourPush: not StackBehaviour.Push0 };

    private static bool IsOnSameInstance(MethodBase method, ParameterInfo parameter) =>
        method is { IsStatic: false, DeclaringType: { } type } && type != typeof(object)
        && type.IsAssignableFrom(parameter.Member.DeclaringType);

    // A base class cannot reach the field of a derived one, and the compiler's own accessors reach only their own.
    private static bool MayChangeInstance(Instruction step, ParameterInfo parameter, FieldInfo field) => step.Called is { } method
        ? method is MethodInfo && IsOnSameInstance(method, parameter) && !method.IsDefined(typeof(CompilerGeneratedAttribute))
        : TypeFacts.IsSame(step.Member, field) && step.LoadedField is null;
}
