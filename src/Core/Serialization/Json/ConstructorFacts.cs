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
        var argument = parameter.Position + 1;
        var at = code.FindLastIndex(step => Writes(step, field, plainSetter));
        var isHandedOn = at < 0;
        at = isHandedOn ? code.FindIndex(step => step.Called is ConstructorInfo chained && IsOnSameInstance(chained, parameter)) : at;
        if (at < 0 || code.Exists(step => step.MayChange(argument)))
        {
            return false;
        }

        // A guard that throws comes before the copy, and jumps no further than to it.
        var operands = isHandedOn ? code[at].Called!.GetParameters().Length : 1;
        var start = at - operands - 1;
        var mayBeSkipped = start < 0 || code[..start].Exists(step => step.Returns || (step.Jumps && step.Number > code[start].Offset));
        var mayBeUndone = code[(at + 1)..].Exists(step => MayChangeInstance(step, parameter, field));
        if (mayBeSkipped || mayBeUndone || !code[start].LoadsThis || !code[(start + 1)..at].TrueForAll(IsOneOperand))
        {
            return false;
        }

        var position = code[(start + 1)..at].FindIndex(step => step.LoadedArgument == argument);
        return position >= 0 && (!isHandedOn || Copies(code[at].Called!.GetParameters()[position], field, plainSetter));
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
