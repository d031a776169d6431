var A=class extends Error{constructor(t,n,r){super(n);this.code=t;this.retryAfterMs=r}code;retryAfterMs;name="VnetError"};var Ve=o=>o/2**32|0,je=o=>o>>>0;function Qe(o){return o instanceof Uint8Array||ArrayBuffer.isView(o)&&o.constructor.name==="Uint8Array"&&"BYTES_PER_ELEM\
ENT"in o&&o.BYTES_PER_ELEMENT===1}var D=o=>o?`"${o}" `:"",He=(o,e)=>Object.prototype.hasOwnProperty.call(o,e);function $(o,e=""){
if(typeof o!="number")throw new TypeError(D(e)+"expected number, got "+typeof o);if(!Number.isSafeInteger(o)||o<0)throw new RangeError(
D(e)+"expected integer >= 0, got "+o);return o}function le(o,e="outputLen"){if($(o,e),o>=2**29)throw new RangeError(D(e)+
"expected fewer than 2^29 bytes");return o}function I(o,e,t=""){if(Qe(o)&&(e===void 0||o.length===e))return o;e!==void 0&&$(e,"length");let n=Qe(o),r=e!==void 0?` \
of length ${e}`:"",i=n?`length=${o.length}`:`type=${typeof o}`,s=D(t)+"expected Uint8Array"+r+", got "+i;throw n?new RangeError(
s):new TypeError(s)}function De(o){return Uint8Array.from(I(o))}var wt=(o,e)=>{if(o===null||typeof o!="object"||Array.isArray(o)||Object.prototype.toString.call(o)!=="[object Object]")
throw new TypeError(D(e==="object"?"":e)+"expected object, got type="+typeof o)},Ze=(o,e)=>{if(wt(o,e),ArrayBuffer.isView(
o))throw new TypeError(`"${e}" expected object, got ArrayBuffer view`);if(He(o,"__proto__"))throw new TypeError(`"${e}._\
_proto__" is not allowed`)};function N(o,e=!0){if(e!==!0&&e!==!1)throw new TypeError('"checkFinished" expected boolean, \
got type='+typeof e);if(o.destroyed)throw new Error("hash was destroyed");if(e&&o.finished)throw new Error("digest() was\
 already called")}function fe(o,e){I(o,void 0,"output");let t=e.outputLen;if(!(o.length>=t))throw new RangeError('"outpu\
t" expected length >= '+t)}function et(o){return new Uint8Array(o.buffer,o.byteOffset,o.byteLength)}function G(o){return new Uint32Array(
o.buffer,o.byteOffset,Math.floor(o.byteLength/4))}function T(...o){for(let e=0;e<o.length;e++)o[e].fill(0)}var pe=new Uint8Array(new Uint32Array([287454020]).buffer)[0]===68;function tt(o){return o<<24&4278190080|o<<8&16711680|
o>>>8&65280|o>>>24&255}var nt=pe?o=>o:o=>tt(o)>>>0;function xt(o){for(let e=0;e<o.length;e++)o[e]=tt(o[e]);return o}var C=pe?
o=>o:xt,Et=typeof Uint8Array.from([]).toHex=="function"&&typeof Uint8Array.fromHex=="function",kt=Array.from({length:256},
(o,e)=>e.toString(16).padStart(2,"0"));function be(o){if(I(o),Et)return o.toHex();let e=[],t="";for(let n of o)e.push(kt[n]),
e.length===4096&&(t+=e.join(""),e.length=0);return t+e.join("")}function $e(o,e,t="opts",n=[]){Ze(o,"defaults"),e!==void 0&&Ze(e,t);let r=Object.assign(Object.create(null),o,e);if(e===
void 0)return r;let i=Object.getPrototypeOf(e);if((i===Object.prototype||i===null)&&Object.getOwnPropertyNames(e).length===
Object.keys(e).length)return r;for(let s of n.concat(Object.keys(o)))if(He(e,s))Object.prototype.propertyIsEnumerable.call(
e,s)||(r[s]=e[s]);else if(s in e){for(let a=i;a!==null;a=Object.getPrototypeOf(a))if(He(a,s)){if(a===Object.prototype)break;
throw new TypeError(`"${s}" option must be an own property`)}}return r}function St(o,e){try{return le(o.outputLen),o.update(
e).digest()}catch(t){throw o.destroy(),t}}function rt(o){let e;try{return e=new Uint8Array(le(o.outputLen)),o.digestInto(
e),e}catch(t){throw e&&T(e),o.destroy(),t}}function Ge(o,e,t,n=!1){let r=Uint8Array.prototype,i=Object.getPrototypeOf,s=ArrayBuffer.
isView,a=Object.prototype.hasOwnProperty,h=Object.getOwnPropertyDescriptor(i(r),Symbol.toStringTag).get;return Object.freeze(
Object.assign((c,d)=>n&&d!==void 0||!s(c)||i(c)!==r||h.call(c)!=="Uint8Array"||a.call(c,"length")||a.call(c,"buffer")||a.
call(c,"byteOffset")||a.call(c,"byteLength")||c.length>e?o(c,d):t(c,c.length),o))}function At(o,e,t){let n=e(void 0);return o.
outputLen=n.outputLen,o.blockLen=n.blockLen,o.canXOF=n.canXOF,o.create=r=>e(r),t&&Object.assign(o,t),Object.freeze(o)}function ot(o,e){return At((n,r)=>St(o(r),n),o,e)}function Ot(o,e,t){let n=0;for(let r=2,i=0;i<o.length;r++){let s=2;for(;r%s;)s++;if(s===r){let a=e(r)%1*4294967296|0;o[i++]=
a,n=(n<<5)-n+a|0}}if(n!==t)throw new Error("invalid SHA2 constants");return o}var it=Ot(new Uint32Array(8),Math.sqrt,-1516613119);var B=C;var me=class{S;buffer;buffer32;words;finished=!1;destroyed=!1;length=0;pos=0;blockLen;outputLen;canXOF=!1;constructor(e,t,n){
$(e),$(t),this.blockLen=e,this.outputLen=t,this.buffer=new Uint8Array(e),this.words=n||Uint32Array,this.buffer32=new this.
words(this.buffer.buffer,0,e>>>2)}update(e){N(this),I(e);let{blockLen:t,buffer:n,buffer32:r}=this,i=e.length,s=e.byteOffset,
a=e.buffer;for(let h=0;h<i;){this.pos===t&&(B(r),this.compress(r,0,!1),B(r),this.pos=0);let u=Math.min(t-this.pos,i-h),c=s+
h;if(u===t&&!(c%4)&&h+u<i){let d=new this.words(a,c,Math.floor((i-h)/4));B(d);for(let f=0;h+t<i;f+=r.length,h+=t)this.length+=
t,this.compress(d,f,!1);B(d);continue}n.set(h===0&&u===i?e:e.subarray(h,h+u),this.pos),this.pos+=u,this.length+=u,h+=u}return this}digestInto(e){
if(N(this),fe(e,this),e.byteOffset&3)throw new RangeError('"output" expected 4-byte aligned byteOffset, got '+e.byteOffset);
let{pos:t,buffer32:n}=this;this.finished=!0,this.buffer.fill(0,t),B(n),this.compress(n,0,!0),B(n);let r=this.get(),i=e===
this.buffer?n:G(e),s=Math.floor(this.outputLen/4);for(let c=0;c<s;c++)i[c]=nt(r[c]);let a=this.outputLen%4;if(!a)return;
let h=s*4,u=r[s];for(let c=0;c<a;c++)e[h+c]=u>>>8*c}digest(){let{buffer:e,outputLen:t}=this;this.digestInto(e);let n=e.slice(
0,t);return this.destroy(),n}_cloneInto(e){let{buffer:t,length:n,finished:r,destroyed:i,outputLen:s,pos:a}=this;return e||=
new this.constructor({dkLen:s}),this.S&&e.S.set(this.S),e.buffer.set(t),e.destroyed=i,e.finished=r,e.length=n,e.pos=a,e.
outputLen=s,e}clone(){return this._cloneInto()}};var M={CHUNK_START:1,CHUNK_END:2,PARENT:4,ROOT:8,KEYED_HASH:16,DERIVE_KEY_CONTEXT:32,DERIVE_KEY_MATERIAL:64},P=it.slice(),
Mt=new Int32Array(P),It=["dkLen","key","context"],F=C;function V(o,e,t,n,r,i,s,a,h){e|=0,r|=0,i|=0,s|=0,a|=0;let u=t[0]|
0,c=t[1]|0,d=t[2]|0,f=t[3]|0,l=t[4]|0,p=t[5]|0,b=t[6]|0,m=t[7]|0,k=1779033703,E=-1150833019,S=1013904242,O=-1521486534,y=r,
g=i,w=s,x=a,X=o[e]|0,J=o[e+1]|0,Q=o[e+2]|0,Z=o[e+3]|0,ee=o[e+4]|0,te=o[e+5]|0,ne=o[e+6]|0,re=o[e+7]|0,oe=o[e+8]|0,ie=o[e+
9]|0,se=o[e+10]|0,ae=o[e+11]|0,ce=o[e+12]|0,he=o[e+13]|0,ue=o[e+14]|0,de=o[e+15]|0;for(let Be=0,R=0;Be<4;Be++)u=(u+X|0)+
l|0,c=(c+Q|0)+p|0,d=(d+ee|0)+b|0,f=(f+ne|0)+m|0,y^=u,y=y>>>16|y<<16,g^=c,g=g>>>16|g<<16,w^=d,w=w>>>16|w<<16,x^=f,x=x>>>16|
x<<16,k=k+y|0,E=E+g|0,S=S+w|0,O=O+x|0,l^=k,l=l>>>12|l<<20,p^=E,p=p>>>12|p<<20,b^=S,b=b>>>12|b<<20,m^=O,m=m>>>12|m<<20,u=
(u+J|0)+l|0,c=(c+Z|0)+p|0,d=(d+te|0)+b|0,f=(f+re|0)+m|0,y^=u,y=y>>>8|y<<24,g^=c,g=g>>>8|g<<24,w^=d,w=w>>>8|w<<24,x^=f,x=
x>>>8|x<<24,k=k+y|0,E=E+g|0,S=S+w|0,O=O+x|0,l^=k,l=l>>>7|l<<25,p^=E,p=p>>>7|p<<25,b^=S,b=b>>>7|b<<25,m^=O,m=m>>>7|m<<25,
u=(u+oe|0)+p|0,c=(c+se|0)+b|0,d=(d+ce|0)+m|0,f=(f+ue|0)+l|0,x^=u,x=x>>>16|x<<16,y^=c,y=y>>>16|y<<16,g^=d,g=g>>>16|g<<16,
w^=f,w=w>>>16|w<<16,S=S+x|0,O=O+y|0,k=k+g|0,E=E+w|0,p^=S,p=p>>>12|p<<20,b^=O,b=b>>>12|b<<20,m^=k,m=m>>>12|m<<20,l^=E,l=l>>>
12|l<<20,u=(u+ie|0)+p|0,c=(c+ae|0)+b|0,d=(d+he|0)+m|0,f=(f+de|0)+l|0,x^=u,x=x>>>8|x<<24,y^=c,y=y>>>8|y<<24,g^=d,g=g>>>8|
g<<24,w^=f,w=w>>>8|w<<24,S=S+x|0,O=O+y|0,k=k+g|0,E=E+w|0,p^=S,p=p>>>7|p<<25,b^=O,b=b>>>7|b<<25,m^=k,m=m>>>7|m<<25,l^=E,l=
l>>>7|l<<25,Be<3&&(u=(u+Q|0)+l|0,c=(c+Z|0)+p|0,d=(d+re|0)+b|0,f=(f+ee|0)+m|0,y^=u,y=y>>>16|y<<16,g^=c,g=g>>>16|g<<16,w^=
d,w=w>>>16|w<<16,x^=f,x=x>>>16|x<<16,k=k+y|0,E=E+g|0,S=S+w|0,O=O+x|0,l^=k,l=l>>>12|l<<20,p^=E,p=p>>>12|p<<20,b^=S,b=b>>>
12|b<<20,m^=O,m=m>>>12|m<<20,u=(u+ne|0)+l|0,c=(c+se|0)+p|0,d=(d+X|0)+b|0,f=(f+he|0)+m|0,y^=u,y=y>>>8|y<<24,g^=c,g=g>>>8|
g<<24,w^=d,w=w>>>8|w<<24,x^=f,x=x>>>8|x<<24,k=k+y|0,E=E+g|0,S=S+w|0,O=O+x|0,l^=k,l=l>>>7|l<<25,p^=E,p=p>>>7|p<<25,b^=S,b=
b>>>7|b<<25,m^=O,m=m>>>7|m<<25,u=(u+J|0)+p|0,c=(c+ce|0)+b|0,d=(d+ie|0)+m|0,f=(f+de|0)+l|0,x^=u,x=x>>>16|x<<16,y^=c,y=y>>>
16|y<<16,g^=d,g=g>>>16|g<<16,w^=f,w=w>>>16|w<<16,S=S+x|0,O=O+y|0,k=k+g|0,E=E+w|0,p^=S,p=p>>>12|p<<20,b^=O,b=b>>>12|b<<20,
m^=k,m=m>>>12|m<<20,l^=E,l=l>>>12|l<<20,u=(u+ae|0)+p|0,c=(c+te|0)+b|0,d=(d+ue|0)+m|0,f=(f+oe|0)+l|0,x^=u,x=x>>>8|x<<24,y^=
c,y=y>>>8|y<<24,g^=d,g=g>>>8|g<<24,w^=f,w=w>>>8|w<<24,S=S+x|0,O=O+y|0,k=k+g|0,E=E+w|0,p^=S,p=p>>>7|p<<25,b^=O,b=b>>>7|b<<
25,m^=k,m=m>>>7|m<<25,l^=E,l=l>>>7|l<<25,R=X,X=Z,Z=ce,ce=ae,ae=R,R=J,J=ee,ee=he,he=de,de=R,R=Q,Q=se,se=ie,ie=te,te=R,R=ne,
ne=re,re=ue,ue=oe,oe=R);h&&(n[8]=k^t[0],n[9]=E^t[1],n[10]=S^t[2],n[11]=O^t[3],n[12]=y^t[4],n[13]=g^t[5],n[14]=w^t[6],n[15]=
x^t[7]),n[0]=u^k,n[1]=c^E,n[2]=d^S,n[3]=f^O,n[4]=l^y,n[5]=p^g,n[6]=b^w,n[7]=m^x}var Tt=new Int32Array(24),Fe=!1;function st(o,e,t,n){
let r=0,i=8;for(;r+4<=t;r+=4,i++){let s=e+r;n[i]=o[s]|o[s+1]<<8|o[s+2]<<16|o[s+3]<<24}if(r<t){let s=0;for(let a=0;r<t;r++,
a+=8)s|=o[e+r]<<a;n[i++]=s}for(;i<24;i++)n[i]=0}function Rt(o,e,t){let n=M.CHUNK_START,r=Mt,i=0;if(pe&&e>64&&!(o.byteOffset&
3)){let h=new Int32Array(o.buffer,o.byteOffset,e>>>2);for(;e-i>64;i+=64,n=0,r=t)V(h,i>>>2,r,t,0,0,64,n,!1)}else for(;e-i>
64;i+=64,n=0,r=t)st(o,i,64,t),V(t,8,r,t,0,0,64,n,!1);let s=e-i;st(o,i,s,t),V(t,8,r,t,0,0,s,n|M.CHUNK_END|M.ROOT,!1);let a=new Uint8Array(
32);for(let h=0;h<8;h++){let u=t[h],c=h*4;a[c]=u,a[c+1]=u>>>8,a[c+2]=u>>>16,a[c+3]=u>>>24}return a}function _t(o,e){let t=!Fe,
n=t?Tt:new Int32Array(24);t&&(Fe=!0);try{return Rt(o,e,n)}finally{for(let r=0;r<24;r++)n[r]=0;t&&(Fe=!1)}}var Ye=class o extends me{canXOF=!0;chunkPos=0;chunksDone=0;flags=0;IV;state;stack=[];posOut=0;bufferOut32=new Int32Array(
16);bufferOut;chunkOut=0;enableXOF=!0;constructor(e,t=0){let n=e===void 0?void 0:$e({},e,"opts",It);super(64,n===void 0||
n.dkLen===void 0?32:n.dkLen,Int32Array);let r=n?.key,i=n?.context,s=i!==void 0;if(r!==void 0){if(s)throw new Error('cann\
ot use both "key" and "context"');I(r,32,"key");let a=De(r);this.IV=G(a),C(this.IV),this.flags=t|M.KEYED_HASH}else if(s){
I(i,void 0,"context");let a=i,h=new o({dkLen:32},M.DERIVE_KEY_CONTEXT).update(a).digest();this.IV=G(h),C(this.IV),this.flags=
t|M.DERIVE_KEY_MATERIAL}else this.IV=P,this.flags=t;this.state=new Int32Array(8),this.state.set(this.IV),this.bufferOut=
et(this.bufferOut32)}get(){return[]}set(){}compress(e,t=0,n=!1){let r=this.flags;this.chunkPos||(r|=M.CHUNK_START),(this.
chunkPos===15||n)&&(r|=M.CHUNK_END),n||(this.pos=this.blockLen);let i=this.chunksDone;if(V(e,t,this.state,this.state,je(
i),Ve(i),this.pos,r,!1),this.chunkPos+=1,this.chunkPos===16||n){let{IV:s,stack:a,buffer32:h}=this,u=this.state,c;for(let f=this.
chunksDone+1;n||!(f&1);f=Math.floor(f/2)){let l=a.pop();if(!l)break;h.set(l,0),h.set(u,8),u.set(s),V(h,0,u,u,0,0,64,this.
flags|M.PARENT,!1),c&&T(c),c=l}this.chunksDone++,this.chunkPos=0,a.push(u);let d=c||new Int32Array(8);d.set(s),this.state=
d}this.pos=0}_cloneInto(e){let t=!!e&&e.finished&&!e.destroyed;e=super._cloneInto(e);let{IV:n,flags:r,state:i,chunkPos:s,
posOut:a,chunkOut:h,stack:u,chunksDone:c}=this;return e.state.set(i),e.stack=u.map(d=>Int32Array.from(d)),n===P?(e.IV!==
P&&T(e.IV),e.IV=P):e.IV===P?e.IV=n.slice():e.IV.set(n),e.flags=r,e.chunkPos=s,e.chunksDone=c,e.posOut=a,e.chunkOut=h,e.enableXOF=
this.enableXOF,this.finished?e.bufferOut32.set(this.bufferOut32):t&&T(e.bufferOut32),e}destroy(){this.destroyed=!0,T(this.
state,this.buffer32,this.bufferOut32),this.IV!==P&&T(this.IV),T(...this.stack)}b2CompressOut(){let{state:e,pos:t,flags:n,
buffer32:r,bufferOut32:i}=this,s=this.chunkOut++,a=je(s),h=Ve(s);F(r),V(r,0,e,i,a,h,t,n,!0),F(r),F(i),this.posOut=0}finish(){
if(this.finished)return;this.finished=!0,this.buffer.fill(0,this.pos);let e=this.flags|M.ROOT;this.stack.length?(e|=M.PARENT,
F(this.buffer32),this.compress(this.buffer32,0,!0),F(this.buffer32),this.chunksDone=0,this.pos=this.blockLen):e|=(this.chunkPos?
0:M.CHUNK_START)|M.CHUNK_END,this.flags=e,this.posOut=this.blockLen}writeInto(e){N(this,!1),I(e),this.finish();let{blockLen:t,
bufferOut:n}=this;for(let r=0,i=e.length;r<i;){this.posOut>=t&&this.b2CompressOut();let s=Math.min(t-this.posOut,i-r);if(this.
posOut===0&&s===t)e.set(n,r);else for(let a=0;a<s;a++)e[r+a]=n[this.posOut+a];this.posOut+=s,r+=s}return e}xofInto(e){if(!this.
enableXOF)throw new Error("no XOF after digest()");return this.writeInto(e)}xof(e){return this.xofInto(new Uint8Array(le(
e,"bytes")))}digestInto(e){if(fe(e,this),this.finished)throw new Error("digest() was already called");this.enableXOF=!1,
this.writeInto(e.length===this.outputLen?e:e.subarray(0,this.outputLen)),this.destroy()}digest(){return N(this),rt(this)}},
at=Ge(ot(o=>new Ye(o)),1024,_t,!0);function ge(o){let e=new Uint8Array(o.reduce((n,r)=>n+r.length,0)),t=0;for(let n of o)e.set(n,t),t+=n.length;return e}function L(o,e){
return o===e||o.length===e.length&&o.every((t,n)=>t===e[n])}function we(o){return new TextDecoder("utf-8",{ignoreBOM:!0}).
decode(o)}var _=class{constructor(e){this.source=e}source;#e=0;get isAtEnd(){return this.#e===this.source.length}take(e){
if(e>this.source.length-this.#e)throw new A("damaged","a message ends too soon");return this.source.subarray(this.#e,this.#e+=
e)}byte(){return this.take(1)[0]??0}big(){let e=0n;for(let t=0n;t<70n;t+=7n){let n=this.byte();if(e|=BigInt(n&127)<<t,n<
128)return e}throw new A("damaged","a number is too long")}number(){return Number(this.big())}bytes(){return this.take(this.
number())}text(){return we(this.bytes())}option(e){return this.variant(()=>{},e)}list(e){let t=[];for(let n=this.number();n>
0;n--)t.push(e());return t}variant(...e){let t=e[this.number()];if(!t)throw new A("damaged","a message is of an unknown \
kind");return t()}},ye=class{#e=[];number(e){let t=BigInt(e);for(;t>127n;t>>=7n)this.#e.push(Number(t&127n)|128);return this.#e.
push(Number(t)),this}raw(e){for(let t of e)this.#e.push(t);return this}bytes(e){return this.number(e.length).raw(e)}finish(){
return Uint8Array.from(this.#e)}};var We=new TextEncoder().encode(`vnet-tree-1
`),Ut=4<<20,Pt=64,Lt=16,vt=255,[Nt,Ct,Bt,Vt]=[0,1,2,3],ct=1e4;function jt(o){return!/^\.{0,2}$|[/\\\0]/.test(o)&&new TextEncoder().
encode(o).length<=vt}async function ht(o,e,t){if(!/^[0-9a-f]{64}$/.test(o))throw new A("refused","a hash has 64 hexadeci\
mal digits");let n=()=>new A("damaged",`${o} is not the hash of an object`),r=0,i=0,s=async d=>{let f=await t(d);if(++r>
ct||(i+=f.length)>e)throw new A("tooLarge",`the object has more than ${e} bytes or ${ct} parts`);if(be(at(f))!==d)throw new A(
"damaged",`blob ${d} does not match its hash`);return f},a=async d=>{let f=await s(d);if(!L(f.subarray(0,We.length),We))
throw n();let l=new _(f.subarray(We.length));return[l.number(),l]},h=async(d,f,l=0)=>{let[p,b]=await a(d),m=()=>be(b.take(
32));if(p===f){let E=b.list(()=>({name:b.text(),size:b.number(),address:m()}));if(E.length>Pt||!E.every(({name:S})=>jt(S)))
throw n();return E}if(p!==Bt||l===Lt)throw n();let k=[];for(let E of Array.from({length:16},()=>b.option(m)))E&&(k=k.concat(
await h(E,f,l+1)));return k},u=async({size:d,address:f})=>{if(d<=Ut)return s(f);let[l,p]=await a(f),b=[];if(l!==Vt)throw n();
for(let m of p.list(()=>({address:be(p.take(32)),size:p.number()})))b.push(await s(m.address));return ge(b)},c=new Map;for(let d of await h(
o,Nt))for(let f of await h(d.address,Ct)){let l=`${d.name}/${f.name}`,p=await u(f);if(c.has(l)||p.length!==f.size)throw n();
c.set(l,p)}return c}var Ht=/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g,Dt=/^-?\d{16,39}$/;function ut(){return crypto.getRandomValues(new Uint32Array(
4)).join("_")+":"}function j(o){if(!/\d{16}/.test(o))return JSON.parse(o);let e=ut(),t=o.replace(Ht,n=>Dt.test(n)&&!Number.
isSafeInteger(Number(n))?`"${e}${n}"`:n);return JSON.parse(t,(n,r)=>typeof r=="string"&&r.startsWith(e)?BigInt(r.slice(e.
length)):r)}function xe(o){let e,t=JSON.stringify(o,(n,r)=>typeof r=="bigint"?`${e??=ut()}${r}`:r);return e===void 0?t:t.
replace(new RegExp(`"${e}(-?\\d+)"`,"g"),"$1")}var Y=15e3,$t=250,W=class{constructor(e,t){this.url=e;this.token=t}url;token;async login(e,t){let n=new TextDecoder().decode(
await this.#e("v1/login",t,e));return JSON.parse(n,(r,i)=>r==="replica"?BigInt(i):i)}async logout(e,t){await this.#e("v1\
/logout",t,e)}async listRooms(e){return j(new TextDecoder().decode(await this.#e("v1/rooms",Y,e)))}blob(e,t,n){return this.#e(
`v1/blobs/${e}?${new URLSearchParams({namespace:t,world:n}).toString()}`,4*Y)}async#e(e,t,n){let r=(await this.token()).
trim();if(!/^[!-~]*$/.test(r))throw new A("refused","a token is one line of ASCII");let i={"content-type":"application/j\
son",authorization:`Bearer ${r}`},s=n&&{method:"POST",body:xe(n),keepalive:!0},a,h;try{a=await fetch(new URL(e,this.url),
{...s,headers:i,signal:AbortSignal.timeout(t)}),h=new Uint8Array(await a.arrayBuffer())}catch{throw new A("unavailable",
`the Rendezvous at ${this.url.href} does not answer, or its certificate is not trusted`)}if(a.ok)return h;let u=a.status>=
500?"unavailable":a.status===404?"notFound":"refused",c=new TextDecoder().decode(h)||`${this.url.href} answers ${a.status}`;
throw new A(u,c,Number(a.headers.get("retry-after"))*1e3||void 0)}};async function Ee(o){for(let e=performance.now()+Y;;)
try{return await o(Y)}catch(t){if(!(t instanceof A)||t.code!=="unavailable"||performance.now()>e)throw t;let n=t.retryAfterMs?
Math.min(t.retryAfterMs*(1+Math.random()/2),Y):$t;await new Promise(r=>setTimeout(r,n))}}var Gt=64*1024,Ft=255,Yt=["usual","uneven","clear"],qe="\uDFFF";function v(o,e){return o.reduce((t,n,r)=>t||n-(e[r]??0),
0)}function dt(o){let e=new _(o),t=[],n=()=>({start:e.number(),length:e.number()});for(;!e.isAtEnd;)t.push(e.variant(n,()=>e.
bytes()));return t}function ke(o,e){if(!o.every(r=>r instanceof Uint8Array||r.start+r.length<=e.length)||o.reduce((r,i)=>r+
i.length,0)>Gt)return;let n=r=>r instanceof Uint8Array?r:e.subarray(r.start,r.start+r.length);return ge(o.map(n))}function lt(o,e){
let{seen:t,subscription:n,events:r,operations:i}=e;o.number(e.configuration).number(e.sent).number(Yt.indexOf(e.paths)),
o.number(t!==void 0),t&&o.number(t.cycle).raw(t.digest),o.number(n!==void 0),n!==void 0&&o.number(n),o.bytes(new TextEncoder().
encode(e.user)).number(e.session),o.number(e.since).number(e.earlier).number(r.length);for(let s of r)o.number(s.cycle).
number(s.end).number(s.settled).number(s.leaving);o.number(e.first).number(i.length);for(let s of i)o.bytes(s);return o}
function ft(o){let e=()=>o.number(),t=()=>({cycle:e(),digest:o.take(16)}),n=()=>[e(),e(),o.byte()],r=()=>({voters:e(),quorum:o.
byte()}),i=()=>[e(),o.variant(()=>o.text(),()=>{})],s=()=>({next:e(),settled:e(),failures:new Map(o.list(i))}),a=()=>Array.
from({length:8},()=>(o.byte()*256+o.byte()).toString(16)).join(":"),h=()=>{let d=o.big(),l=`${o.variant(()=>o.take(4).join(
"."),()=>`[${a()}]`)}:${e()}`;return o.text(),{replica:d,address:l,public:o.list(()=>o.text())}},u=()=>{let d=o.bytes();
return d[0]===Ft?qe+we(d.subarray(1)):we(d)},c=()=>({entity:u(),neighborView:o.option(()=>({version:[e(),e()],patch:dt(o.
bytes())}))});return o.variant(()=>({kind:"update",generation:e(),epoch:n(),point:t(),weight:o.variant(()=>"partial",()=>"\
nonVoter",r),confirmed:t(),base:o.option(e),view:dt(o.bytes()),receipt:o.variant(s,()=>"forgotten"),held:e(),echo:o.option(
()=>({sent:e(),arrived:e()})),isGateway:o.byte()===1}),()=>({kind:"roster",roster:{generation:e(),configuration:e(),members:o.
list(h)}}),()=>({kind:"votes",epoch:n(),point:t(),votes:r()}),()=>({kind:"neighborDelta",serial:e(),base:e(),cycle:e(),changed:o.
list(c),gone:o.list(u)}),()=>({kind:"messages",oldest:e(),hasDropped:o.byte()===1,first:e(),bodies:o.list(()=>o.bytes())}),
()=>({kind:"messagesComing",end:e()}),()=>({kind:"unseated",cycle:e()}),()=>({kind:"slowdown",percent:e()}))}var Se=class{constructor(e,t){this.cycle=e;this.isRoom=t;this.toleratedLateness=t?Math.floor(e/4):e}cycle;isRoom;#e=[];isOutdated=!1;toleratedLateness;sample(e,t,n){
let r=n-t,i=n-e,s=2*this.cycle;this.isOutdated&&(this.#e=[]),this.isOutdated=!1,this.#e.some(h=>i-s>h.arrival||r<h.floor-
s)&&(this.#e=[]);let a=this.#e.find(h=>h.sent===t);a?a.arrival=Math.min(a.arrival,r):this.#e.push({sent:t,arrival:r,floor:i}),
this.#e.length>32&&this.#e.shift()}get offset(){let e=this.#e.map(r=>r.arrival),t=e.slice(this.isRoom?-7:0).sort((r,i)=>r-
i),n=t[t.length-1>>1];return n===void 0?void 0:Math.max(Math.min(...e),n-this.toleratedLateness)}};var H=4096,Wt=128;function ze(o){return j(new TextDecoder().decode(o))}function Ke(o,e){return o!==void 0&&o.applied===e.
applied&&L(o.state,e.state)}var Ae=class{queue=[];#e;#t=[];#n=new Map;#r=new Set;#o=new Set;pop(){let[e]=this.#o;if(e===
void 0||this.queue[0]&&this.queue[0].kind!=="ended")return this.queue.shift();this.#o.delete(e);let t=this.#n.get(e),n=e.
startsWith(qe)&&e.slice(1);if(!t)return this.#r.delete(e),n?{kind:"roomLeft",room:n}:{kind:"left",user:e};this.#r.add(e);
let[r,i]=[t.version[1],t.view];return n?{kind:"neighborRoom",room:n,cycle:r,view:ze(i)}:{kind:"neighbor",user:e,cycle:r,
state:i}}show(e){for(let t of[...this.#n.keys()].sort().filter(n=>!e.has(n)))this.#n.delete(t),this.#r.has(t)?this.#o.add(
t):this.#o.delete(t);for(let t of[...e.keys()].sort()){let n=e.get(t),r=this.#n.get(t);n&&(!r||v(r.version,n.version)<0)&&
(this.#n.set(t,n),this.#o.add(t))}}rollBack(e,t,n){this.#e=void 0,this.#t=[],this.queue.push({kind:"rolledBack",generation:e,
start:t,end:n})}confirm(e){let t=this.#i(e);this.#t=this.#t.filter(n=>n.cycle>e.cycle),(t||!Ke(this.#e,e))&&this.#s({kind:"\
confirmed",...e}),this.#e=e}showTentative(e,t,n){let r=this.#t.at(-1),i=!r||e.cycle>r.cycle||e.cycle===r.cycle&&r.partial&&
!t,s=(i||n&&!t)&&this.#i(e);!i&&!s||((s||!Ke(r??this.#e,e))&&this.#s({kind:"tentative",...e}),this.#t=this.#t.filter(({cycle:a})=>a<
e.cycle&&e.cycle-a<Wt),this.#t.push({...e,partial:t}))}#i(e){let t=this.#t.some(n=>n.cycle<=e.cycle&&n.applied>e.applied||
n.cycle===e.cycle&&!n.partial&&!Ke(n,e));return t&&(this.#t=[],this.#s({kind:"replaced"})),t}#s(e){let t=this.queue.length>=
H?this.queue.findIndex(({kind:n})=>n===e.kind):-1;t>=0&&this.queue.splice(t,1),this.queue.push(e)}};var Oe=class{#e=0;#t=0;#n=0;#r;take(e,{oldest:t,hasDropped:n,first:r,bodies:i},{queue:s}){if(this.#r=e,!(s.length>=H)&&(this.#e<
t&&(this.#e=t,n&&s.push({kind:"messagesLost"})),!(this.#e<r)))for(let a of i.slice(this.#e-r))s.push({kind:"message",message:j(
new TextDecoder().decode(a))}),this.#e++}expect(e,t){e>this.#t&&([this.#t,this.#n]=[e,t])}isWaiting(e){return this.#e<this.#t&&
e<this.#n}pollAck(){let e=this.#r;return this.#r=void 0,[e,this.#e]}};var Me=class{#e=100;#t=0;#n=0;#r=0;set(e,t){this.#r=e-this.read(e),this.#e=Math.min(Math.max(t,100),800),this.#t=e,this.#n=
e+1e7}percentAt(e){return e<this.#n?this.#e:100}read(e){let t=Math.max(Math.min(e,this.#n)-this.#t,0);return Math.max(e-
this.#r-t+Math.floor(t*100/this.#e),0)}when(e){let t=e+this.#r;if(t<=this.#t)return t;let n=Math.ceil((t-this.#t)*this.#e/
100);return Math.min(this.#t+n,e+this.#n-this.read(this.#n))}};var Ie=class{voters=new Map;#e=0;#t=[];get isClear(){return this.#e>=64}restart(){this.#e=0,this.voters.clear()}send(e){
this.#t=this.#t.slice(-4);let t=this.#t[0]??0,n=this.voters.size>0&&[...this.voters.values()].every(r=>r>=t);this.#e=n?Math.
min(this.#e+1,64):0,this.#t.push(e)}handleUpdate(e,{weight:t,echo:n}){typeof t=="object"&&!this.voters.has(e)&&(this.#e=
0,this.voters.set(e,0));let r=this.voters.get(e);r===void 0||!n||(this.#t.some(i=>r<i&&i<n.sent)&&(this.#e=0),this.voters.
set(e,n.sent))}};var qt=128,Kt=256,Te=class{constructor(e){this.cycle=e}cycle;confirmed;wantsDetours=!1;#e=[];#t=[];#n=0;isOpen(e){return e>
(this.confirmed?.cycle??-1)}viewOf({base:e,view:t}){let n=e===void 0?new Uint8Array:this.#t.findLast(({cycle:r})=>r<=e)?.
view;return n&&ke(t,n)}countUpdate(e,t,n){let{point:r,epoch:i,receipt:s,weight:a}=t;return this.isOpen(r.cycle)&&!this.#r(
r)&&(this.#e.length===qt&&this.#e.shift(),this.#e.push({point:r,view:n,receipt:s,shown:e,epoch:i,voters:0})),(typeof a==
"object"?this.countVotes(e,i,r,a):void 0)??this.#o(e,this.#r(t.confirmed))}countVotes(e,t,n,r){let i=this.#r(n);return!i||
v(i.epoch,t)>0?void 0:(i.voters=r.voters|(v(i.epoch,t)<0?0:i.voters),i.epoch=t,i.voters.toString(2).replaceAll("0","").length<
r.quorum?void 0:this.#o(e,i))}#r({cycle:e,digest:t}){return this.#e.find(({point:n})=>n.cycle===e&&L(n.digest,t))}#o(e,t){
if(!t)return;let{point:n,view:r}=t,i=this.#t.at(-1);this.confirmed=n,(!i||!L(i.view,r))&&this.#t.push({cycle:n.cycle,view:r}),
this.#t.length>Kt&&this.#t.shift(),this.#e=this.#e.filter(a=>a.point.cycle>n.cycle);let s=Math.min(Math.max(e-t.shown,0),
2*this.cycle);return this.#n=Math.floor((this.#n*15+s*1e3)/16),this.wantsDetours=this.#n>this.cycle*1e3/(this.wantsDetours?
4:2),t}};var zt=3,Xt=24,Jt=64,Re=class{progress=new Map;#e;#t=[];#n=0;#r=!1;request(e){return e===this.#e?this.#t.at(-1)?.serial??
0:void 0}handleUpdate(e,t,n){let r=this.progress.get(e);if((r?.cycle??-1)>=t)return!1;let i=r?r.steps+1:0;this.progress.
set(e,{cycle:t,steps:i,isGateway:n});let s=e!==this.#e;if(s){let a=this.#e===void 0?void 0:this.progress.get(this.#e),h=i>
(this.#r?Xt:zt);if(a&&!(n&&!a.isGateway)&&!(a.cycle<t&&h))return!1;n&&r?.isGateway&&(this.#r=!0),this.#e=e,this.#t=[]}for(let a of this.
progress.values())a.steps=0;return s}take(e,t){if((this.request(e)??1/0)>=t.serial||t.cycle<this.#n)return;let n=t.base===
0?[]:this.#t.find(({serial:i})=>i===t.base)?.neighborSet;if(!n)return;let r=new Map(n);for(let i of t.gone)r.delete(i);for(let{
entity:i,neighborView:s}of t.changed){let a=s&&ke(s.patch,r.get(i)?.view??new Uint8Array);if(s&&!a)return;r.set(i,s&&a&&
{version:s.version,view:a})}this.#n=t.cycle;for(let i of this.progress.values())i.steps=0;return this.#t=this.#t.filter(
({serial:i})=>i>=t.base).slice(-Jt),this.#t.push({serial:t.serial,neighborSet:r}),r}};var Qt=3,Zt=8,en=2,q=class{constructor(e,t,n,r,i){this.sendBy=e;this.roster=t;this.cycle=n;this.earlier=r;this.sendClock=
new Se(n,i),this.tally=new Te(n),this.lastBroadcast=e,this.#t=Math.max(Math.floor(2e6/n),4)}sendBy;roster;cycle;earlier;sendClock;tally;subscriber=new Re;mailbox=new Oe;streak=new Ie;clock=new Me;slowdownPercent=100;since;nextCycle=0;recent=[];held=new Map;epoch=[
0,0,0];lastBroadcast;unconfirmed=0;unacknowledged=0;#e=0;#t;#n=.25+.75*Math.random();get keepalive(){let e=Math.min(Math.
max(20*this.cycle,1e6),3e8/this.slowdownPercent);return this.slowdownPercent===100?e:Math.floor(e*this.#n)}get isIdle(){
return this.#e>=this.#t+en}cycleAt(e){return Math.floor(Math.max(e,0)/this.cycle)}addEvent(e,t,n,r){if(n&&(this.#e=0),e<
this.nextCycle&&this.nextCycle-e<=Zt)return;let i=Math.min(Math.ceil(this.slowdownPercent/100),this.#t-this.#e);n||(this.#e+=
Math.max(i,1)),this.nextCycle=e+1;let s=this.recent.filter(c=>c.cycle<e),a=e-Qt+1,h=s.at(-1);if(h&&!h.leaving)for(let c=Math.
max(h.cycle+1,a);c<e;c++)s.push({...h,cycle:c});let u=r||this.#e>this.#t;s.push({cycle:e,end:t.release(),settled:t.settled,
leaving:u}),this.recent=s.filter(c=>c.cycle>=a)}};var _e=class{settled=0;operations=[];released=0;get hasUnreleased(){return this.released>=Math.min(this.operations.length,
128)?!1:this.operations.slice(0,this.released+1).reduce((e,{length:t})=>e+t,0)<=8192}release(){let e=this.operations.slice(
0,this.released).reduce((n,r)=>n+r.length,0),t=0;for(let n of this.operations.slice(this.released,128)){let r=t+n.length;
if(e+r>8192||t>0&&r>900)break;t=r,this.released++}return this.settled+this.released}releasedFrom(e){let t=this.#e(e);return{
first:this.settled+t,operations:this.operations.slice(t,this.released)}}settle(e){let t=this.operations.splice(0,this.#e(
e)).map((n,r)=>this.settled+r);return this.released-=t.length,this.settled+=t.length,t}#e(e){return Math.min(Math.max(e-
this.settled,0),this.released)}};var pt=1024,bt=1e5,Xe=8,Ue=class{constructor(e,t,n,r,i,s=!1){this.user=t;this.session=n;this.isRoom=s;this.incarnation=new q(
e,r,i,0,s)}user;session;isRoom;notices=new Ae;incarnation;#e="playing";#t=!1;#n=new _e;get isAccepting(){return this.#e===
"playing"&&Math.max(this.#n.operations.length,this.notices.queue.length)<H}get timeout(){let{sendClock:e,nextCycle:t,cycle:n,
sendBy:r,isIdle:i,clock:s}=this.incarnation;if(this.#e==="ended")return;if(i)return s.when(this.#o?0:r);let a=Math.max(t-
Number(this.#r),0)*n;return s.when(Math.min(Math.max(a-(e.offset??-1/0),0),r))}get expectsConfirmation(){return!this.incarnation.
isIdle||this.incarnation.unconfirmed>1}get#r(){return!this.isRoom&&this.#n.hasUnreleased}get#o(){return this.#n.operations.
length>0||this.#e==="leaving"}submit(e){if(this.#e!=="playing")throw new A("ended","the session has ended");if(e.length>
pt)throw new A("tooLarge",`an operation has at most ${pt} bytes, and this one has ${e.length}`);if(!this.isAccepting)throw new A(
"full",`${H} operations or notices are waiting: read notices, then try again`);return this.incarnation.earlier+this.#n.settled+
this.#n.operations.push(e)-1}leave(){this.#e==="playing"&&(this.#e="leaving")}end(e){if(this.#e==="ended")return;this.#e=
"ended";let{settled:t,released:n,operations:r}=this.#n;r.splice(0).forEach((i,s)=>{this.#h(t+s,{kind:s<n?"unknown":"notA\
pplied"})}),this.notices.queue.push({kind:"ended",ending:e})}handleRoster(e){let t=this.incarnation;if(!(e.generation!==
t.roster.generation||e.configuration<=t.roster.configuration)){for(let{replica:n}of t.roster.members)e.members.some(r=>r.
replica===n)||(t.held.delete(n),t.subscriber.progress.delete(n));t.streak.restart(),t.roster=e}}followGeneration(e,t,n,r){
let{since:i,earlier:s}=this.incarnation,a=this.incarnation.roster.generation,h=this.#n;if(t.generation<=a||this.#e==="en\
ded")return;let u=r.generation===a?r.session:null,c=r.generation>a||r.generation===a&&(i??1/0)<=r.forgotten;if(!u&&c&&h.
settled+h.released>0)return this.end("forgotten");let{next:d,refused:f,unknown:l}=u??{next:0,refused:[],unknown:[]},p=new Map(
l.map(m=>[m,void 0]));for(let m of f)p.set(m,"the world refused it, and the reason was lost with the group");this.#u(d,p);
let b=s+h.settled;this.notices.rollBack(t.generation,Math.min(s+d,b),b),h.settled=0,h.released=0,this.incarnation=new q(
e,t,n,b,this.isRoom)}handleAnswer(e,t,n){let{clock:r,sendClock:i,roster:s,slowdownPercent:a}=this.incarnation;this.#e===
"ended"||!s.members.some(h=>h.replica===t)||(n.kind==="slowdown"?r.set(e,n.percent):this.#i(r.read(e),t,n),this.incarnation.
slowdownPercent=r.percentAt(e),i.isOutdated||=this.incarnation.slowdownPercent!==a)}#i(e,t,n){let{roster:r,tally:i,subscriber:s,
mailbox:a,keepalive:h}=this.incarnation;if(n.kind==="roster")this.handleRoster(n.roster);else if(n.kind==="votes")this.#c(
i.countVotes(e,n.epoch,n.point,n.votes));else if(n.kind==="messages")a.take(t,n,this.notices);else if(n.kind==="messages\
Coming")a.expect(n.end,e+h);else if(n.kind==="unseated"){if(n.cycle<(this.incarnation.since??1/0)||i.isOpen(n.cycle))return;
this.#t||=this.#e==="playing",this.leave()}else if(n.kind==="neighborDelta"){let u=s.take(t,n);if(!u)return;this.notices.
show(u),++this.incarnation.unacknowledged>=Xe&&this.incarnation.isIdle&&(this.incarnation.sendBy=e)}else n.generation===
r.generation&&this.#a(e,t,n)}pollMessageAck(){let[e,t]=this.incarnation.mailbox.pollAck(),n=this.incarnation.roster.members.
find(({replica:r})=>r===e);return n&&[n,t]}handleTimeout(e){if(e<(this.timeout??1/0))return[];let t=this.incarnation,n=t.
clock.read(e),r=this.incarnation.sendClock.offset,i=this.#e==="leaving"&&this.#n.operations.length===0&&!t.mailbox.isWaiting(
n);if(r===void 0)t.sendBy=n+bt;else if(t.isIdle&&!this.#o)t.recent=[],t.sendBy=n+Math.max(3*bt,2*t.cycle);else{let a=t.cycleAt(
Math.max(n+r,0)+t.cycle-t.sendClock.toleratedLateness),h=a+1===t.nextCycle&&this.#r;t.addEvent(h?t.nextCycle:a,this.#n,this.#o,
i),t.sendBy=n+2*t.cycle}let s=this.#s(n);return i&&this.end(this.#t?"removed":"left"),s}#s(e){let{incarnation:t}=this,{streak:n,
tally:r,subscriber:i,roster:s,lastBroadcast:a}=t;n.send(e),t.unconfirmed++,t.unacknowledged=0;let h=r.wantsDetours?"unev\
en":n.isClear?"clear":"usual",u=h!=="clear"||t.isIdle||e<a||e>=a+t.keepalive;u&&(t.lastBroadcast=e);let c=({replica:d})=>u||
n.voters.has(d)||i.request(d)!==void 0;return s.members.filter(c).map(d=>[d,{configuration:s.configuration,sent:e,paths:h,
seen:r.confirmed,subscription:i.request(d.replica),user:this.user,session:this.session,since:t.since??0,earlier:t.earlier,
events:t.recent,...this.#n.releasedFrom(t.held.get(d.replica)??0)}])}#a(e,t,n){let r=this.incarnation,{echo:i,receipt:s,
point:a,epoch:h}=n;r.held.set(t,n.held),i&&r.sendClock.sample(e,i.sent,i.arrived),i&&r.since===void 0&&(r.since=r.cycleAt(
i.arrived)+1,r.nextCycle=r.cycleAt(i.arrived+Math.max(e-i.sent,0))+1,r.sendBy=e+2*r.cycle);let u=v(h,r.epoch);u>0&&r.streak.
restart(),u>=0&&r.streak.handleUpdate(t,n),r.subscriber.handleUpdate(t,n.confirmed.cycle,n.isGateway)&&r.isIdle&&(r.sendBy=
e,r.unacknowledged=Xe);let c=r.tally.viewOf(n);if(c){if(this.#c(r.tally.countUpdate(e,n,c)),this.#e!=="ended"&&u>=0&&r.tally.
isOpen(a.cycle)&&s!=="forgotten"){let d={cycle:a.cycle,state:c,applied:r.earlier+s.next};this.notices.showTentative(d,n.
weight==="partial",u>0)}u>0&&(r.epoch=h)}}#c(e){if(!e)return;let{point:t,view:n,receipt:r}=e;if(r==="forgotten")return this.
end("forgotten");let i=this.incarnation;i.unconfirmed>0&&i.isIdle&&i.unacknowledged<Xe&&(i.sendBy=i.lastBroadcast+i.keepalive),
i.unconfirmed=0,this.notices.confirm({cycle:t.cycle,state:n,applied:this.incarnation.earlier+r.next}),this.#u(r.settled,
r.failures)}#u(e,t){for(let n of this.#n.settle(e)){let r=t.get(n);r!==void 0?this.#h(n,{kind:"refused",reason:r}):this.#h(
n,{kind:t.has(n)?"unknown":"applied"})}}#h(e,t){this.notices.queue.push({kind:"settled",operation:this.incarnation.earlier+
e,outcome:t})}};var tn=1e3,Je=2e3;function K(){return Math.floor(performance.now()*1e3)}var Pe=class{room;key;perceptionRange;#e;#t;#n;#r;#o=new Set;#i=!1;#s;constructor(e,t,n,r,i){
this.room=r.room??"",this.key=r.key,this.perceptionRange=r.perceptionRange,this.#e=new Ue(K(),n.user,BigInt(n.session),r.
roster,r.cycleMicros,this.room!==""),this.#t=t,this.#n=this.#c(e,n,i),this.drive()}get cycleMs(){return this.#e.incarnation.
cycle/1e3}get slowdown(){return this.#e.incarnation.slowdownPercent/100}get isAccepting(){return this.#e.isAccepting}submit(e){
let t=this.#e.submit(new TextEncoder().encode(xe(e)));return queueMicrotask(()=>this.drive()),t}async next(){for(;;){let e=this.#e.
notices.pop();if(e&&"state"in e)return{...e,state:ze(e.state)};if(e||this.#a())return e;await new Promise(t=>this.#o.add(
t))}}async*[Symbol.asyncIterator](){for(let e=await this.next();e;e=await this.next())yield e}logout(){return this.#i=!0,
this.#e.leave(),this.drive(),this.#n}abandon(){this.#e.end("abandoned"),this.drive()}get members(){return this.#a()?[]:this.#e.
incarnation.roster.members}handleAnswer(e,t){this.#e.handleAnswer(K(),e,t)}#a(){return this.#e.timeout===void 0}drive(){
for(let[n,r]of this.#e.handleTimeout(K()))this.#t.submit(this,n,r);let e=this.#e.pollMessageAck();e&&this.#t.acknowledge(
this,e[0],this.#e.session,e[1]);let t=this.#e.timeout;this.#t.follow(this,this.cycleMs*this.slowdown),clearTimeout(this.#r),
t===void 0?this.#s?.():this.#r=setTimeout(()=>this.drive(),Math.ceil((t-K())/1e3));for(let n of this.#o)n();this.#o.clear()}async#c(e,t,n){
let r=this.#e,i=r.incarnation.tally.confirmed,s=0;for(;!this.#a();){let a=Math.max(tn,2*this.cycleMs*this.slowdown);if(await new Promise(
h=>{let u=setTimeout(h,a);this.#s=()=>h(clearTimeout(u))}),s=r.incarnation.tally.confirmed===i&&r.expectsConfirmation?s+
a:0,i=r.incarnation.tally.confirmed,s>=n&&r.end("abandoned"),s>0&&!this.#a()){let h=performance.now();try{let u=t.room&&
{...t.room,generation:r.incarnation.roster.generation},{roster:c,cycleMicros:d,origin:f,key:l}=await e.login({...t,room:u},
Je);c.generation>r.incarnation.roster.generation&&(this.key=l),r.followGeneration(K(),c,d,f),r.handleRoster(c)}catch(u){
u instanceof A&&u.code==="notFound"&&r.end(t.room?"removed":"abandoned")}s+=Math.min(performance.now()-h,Je)}this.drive()}
t.room&&!this.#i||await e.logout(t,Je).catch(()=>{})}};var Le=class{#e=[];#t=1e6;#n=0;admits(e,t){this.#n=e;let[n,r]=[this.#e[0]??e,this.#e.at(-1)??e],i=e-n>this.#t+t+2e5;return i&&
e-r<3e5?!1:(i&&this.#e.length>1&&this.#e.pop(),this.#e.push(e),!0)}handleEcho(e){this.#t=Math.min(this.#t,Math.max(this.#n-
e,0)),this.#e=this.#e.filter(t=>t>e)}};var nn=0,rn=1,on=4,sn=500,an=1500,cn=32*1024,hn=5,un=1024,ve=class{constructor(e){this.scheme=e}scheme;#e=new Map;#t=new Set;#n=new Set;get isUnused(){
return this.#t.size===0}claim(e,t){return!(this.#t.size+1<=t/hn&&this.#n.size<un)||this.#n.has(e)?!1:(this.#n.add(e),!0)}follow(e,t){
e.members.length>0?this.#t.add(e):this.#t.delete(e);let n=[...this.#t].flatMap(s=>s.members),r=performance.now(),i=new Map;
for(let[s,{socket:a,dialled:h,asked:u,hasWorked:c,attempt:d}]of this.#e)((a.readyState>a.OPEN||r-(u??r)>an+3*t)&&r-h>sn||
!n.some(l=>l.address===s))&&(a.onmessage=a.onopen=null,a.close(),this.#e.delete(s),i.set(s,c?d:d+1));for(let s of n){let{
address:a}=s;this.#e.has(a)||this.#e.set(a,this.#o(s,i.get(a)??0,r))}}submit(e,t,n){let r=this.#e.get(t.address);if(!r||
r.socket.readyState!==r.socket.OPEN)return;r.asked??=performance.now();let i=r.uplinks.get(e)??new Le;r.uplinks.set(e,i),
i.admits(n.sent,e.cycleMs*1e3)&&this.#r(e,t,nn,s=>lt(s,n))}acknowledge(e,t,n,r){this.#r(e,t,on,i=>i.number(n).number(r))}#r({
key:e},t,n,r){let i=this.#e.get(t.address)?.socket;i&&i.readyState===i.OPEN&&i.bufferedAmount<cn&&i.send(r(new ye().number(
n).number(t.replica).raw(Uint8Array.from(e))).finish())}#o(e,t,n){let r=e.public[t%e.public.length]??e.address,s={socket:new WebSocket(
`${this.scheme}://${r}/v1/play?wire=2`),dialled:n,asked:n,hasWorked:!1,attempt:t,uplinks:new WeakMap};return s.socket.binaryType=
"arraybuffer",s.socket.onopen=()=>{s.asked=void 0,s.hasWorked=!0},s.socket.onmessage=({data:a})=>{s.asked=void 0;let h=new Set;
try{let u=new _(new Uint8Array(a));for(;!u.isAtEnd&&u.number()===rn;){let[c,d]=[u.big(),ft(u)],f=[...this.#t].find(({members:l})=>l.
some(({replica:p})=>p===c));f&&(d.kind==="update"&&d.echo&&s.uplinks.get(f)?.handleEcho(d.echo.sent),f.handleAnswer(c,d),
h.add(f))}}catch{s.socket.close()}for(let u of h)u.drive()},s}};var z=class{#e;#t=new Map;#n;constructor(e,t={}){let{token:n,namespace:r,world:i,patienceMs:s=6e4}=t,a=URL.canParse(e)?new URL(
e):void 0;if(a?.protocol!=="http:"&&a?.protocol!=="https:")throw new A("refused",`${String(e)} is not a URL such as http\
://127.0.0.1:7300`);let h=n??a.hash.slice(1);if(a.hash="",/(\/|\.html?)$/.test(a.pathname)||(a.pathname+="/"),a.protocol===
"http:"&&!/^(localhost|127(\.\d+){3}|\[::1\])$/.test(a.hostname))throw new A("refused",`${a.href} would show the token t\
o the network: use https`);this.#e=new W(a,typeof h=="string"?()=>h:h),this.#n={namespace:r??a.searchParams.get("namespa\
ce")??"default",world:i??a.searchParams.get("world")??"",patienceMs:s}}async login(e){return await this.#r(e,void 0)}join(e,t,n={}){
return this.#r(e,{...n,room:t})}listRooms(e="",t={}){let{namespace:n,world:r}=this.#n;return Ee(()=>this.#e.listRooms({namespace:n,
world:r,kind:e,filter:t}))}async#r(e,t){if(typeof WebSocket>"u")throw new A("refused","there is no WebSocket here: use N\
ode.js 22, or 20 with --experimental-websocket");let{namespace:n,world:r,patienceMs:i}=this.#n,s={namespace:n,world:r,user:e,
room:t,session:crypto.getRandomValues(new BigUint64Array(1)).join()},a=await Ee(c=>this.#e.login(s,c));if(t&&!a.room)throw new A(
"refused","the Rendezvous is of a version that has no rooms");let h=a.token?new W(this.#e.url,()=>a.token):this.#e,u={...s,
user:a.user??e,world:a.world,room:t&&{...t,room:a.room??""}};return new Pe(h,this.#o(e,a),u,a,i)}#o(e,{room:t,cycleMicros:n}){
let r=s=>s.claim(t??"",n/1e3);for(let[s,a]of this.#t)if(s.isUnused)this.#t.delete(s);else if(a===e&&r(s))return s;let i=new ve(
this.#e.url.protocol==="https:"?"wss":"ws");return r(i),this.#t.set(i,e),i}fetchObject(e,t=64<<20){let{namespace:n,world:r}=this.#n;
return ht(e,t,i=>Ee(()=>this.#e.blob(i,n,r)))}};function dn(o){return[...o].reduce((e,t)=>(e*37+(t.codePointAt(0)??0)*71)%360,0)}var Ne=class{constructor(e){this.pen=e}pen;#e=new Map;#t=new Map;#n=0;#r=0;draw({
own:e,others:t,monster:n,pellets:r},i){let{pen:s}=this;[this.#e,this.#t]=[this.#t,new Map],[this.#r,this.#n]=[1-Math.exp(
(this.#n-i)/70),i];let a=s.canvas.width=innerWidth*devicePixelRatio,h=s.canvas.height=innerHeight*devicePixelRatio,u=Math.
max(a,h)/(2*500),[c,d]=this.#o(`cell ${e.name}`,e.at);s.setTransform(u,0,0,u,a/2-c*u,h/2-d*u),s.fillStyle="#1a2236";for(let f=0;f<
2e3;f+=100)for(let l=0;l<2e3;l+=100)s.fillRect(f,l,99,99);for(let f of r)this.#i(f,5,`hsl(${(f[0]*7+f[1])%360} 80% 65%)`);
for(let f of[...t,e].sort((l,p)=>l.mass-p.mass))this.#s(f,f===e);n&&this.#a(this.#o("monster",n.at),n.isAwake)}#o(e,[t,n]){
let[r,i]=this.#e.get(e)??[t,n],s=Math.hypot(t-r,n-i)>200?1:this.#r,a=[r+(t-r)*s,i+(n-i)*s];return this.#t.set(e,a),a}#i([
e,t],n,r){this.pen.beginPath(),this.pen.arc(e,t,n,0,2*Math.PI),this.pen.fillStyle=r,this.pen.fill()}#s({name:e,isSafe:t,
mass:n,at:r},i){let[s,a]=this.#o(`cell ${e}`,r),h=6*Math.sqrt(n);i&&this.#i([s,a],h+3,"#fff"),this.#i([s,a],h,`hsl(${dn(
e)} 65% 50% / ${t?.5:1})`),Object.assign(this.pen,{fillStyle:"#fff",font:"bold 15px system-ui, sans-serif",textAlign:"ce\
nter"}),this.pen.fillText(e,s,a-h-8,160)}#a([e,t],n){let{pen:r}=this;r.beginPath();for(let i=0;i<24;i++){let s=i*Math.PI/
12+(n?this.#n/400:0),a=45*(i%2?.8:1.15);r.lineTo(e+a*Math.cos(s),t+a*Math.sin(s))}r.fillStyle=n?"#e5484d":"#5b4a6b",r.fill();
for(let i of[-13,13])this.#i([e+i,t-6],n?7:2,"#fff")}};var ln=60;function U(o){let e=document.querySelector(o);if(!e)throw new Error(`the page has no ${o}`);return e}var mt;function Ce(o,e=!1){
U("#news").textContent=o,clearTimeout(mt),e||(mt=setTimeout(()=>Ce("",!0),2500))}function fn(o){return"ate"in o?`You ate\
 ${o.ate}!`:"eatenBy"in o?`${o.eatenBy} ate you.`:`The monster bit off ${o.bitten}.`}function pn(o){let e=n=>{o.isAccepting&&
o.submit(n)},t;onpointermove=({clientX:n,clientY:r})=>{let[i,s]=[n-innerWidth/2,r-innerHeight/2],a=100/Math.max(Math.hypot(
i,s),ln);t={op:"steer",dx:Math.round(i*a),dy:Math.round(s*a)}},onpointerdown=()=>e({op:"dash"}),onpagehide=()=>o.abandon(),
setInterval(()=>{t&&e(t),t=void 0},o.cycleMs)}function bn({own:o,leaders:e}){let t=([n,r])=>Object.assign(document.createElement(
"li"),{textContent:`${n}: ${r}`});U("#mass").textContent=`Your mass: ${o.mass}`,U("#leaders").replaceChildren(...e.map(t))}
async function mn(o){let e=U("canvas").getContext("2d");if(!e)throw new Error("this browser cannot draw on a canvas");let t=await new z(
location.href).join(o,"arena");sessionStorage.setItem("user",o),[U("form").hidden,U("aside").hidden]=[!0,!1],pn(t);let n=new Ne(
e),r;requestAnimationFrame(function i(s){r&&n.draw(r,s),requestAnimationFrame(i)});for await(let i of t)i.kind==="confir\
med"&&bn(r=i.state),i.kind==="message"&&Ce(fn(i.message)),i.kind==="ended"&&Ce("The session has ended. Load the page aga\
in to go on.",!0)}function gt(o){mn(o).catch(e=>Ce(e instanceof Error?e.message:String(e),!0))}U("form").onsubmit=o=>{o.
preventDefault(),gt(U("input").value)};var yt=sessionStorage.getItem("user");yt&&gt(yt);
